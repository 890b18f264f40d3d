"""Other libraries' protocols. Each module imports its library, so none is loaded until used."""
