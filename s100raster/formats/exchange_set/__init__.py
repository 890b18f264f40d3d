"""Exchange sets: a catalogue and its datasets, in a folder, in a zip or at a URL."""
