"""The IHO's S-158 lists of checks, as data."""
