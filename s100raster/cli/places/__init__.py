"""The places that `sample` is given: as people type them, and as spreadsheets save them."""
