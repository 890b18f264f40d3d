from files import undisputed

import s100raster
from s100raster import demo


def test_the_demos_files_are_valid(tmp_path, capsys):
    demo.main(tmp_path)
    printed = capsys.readouterr().out
    assert printed.count("shoalest: 0.80 m") == 3
    assert "a level of 0.47 m, and 1.27 m over the rock" in printed
    for name in ("harbour.h5", "cells.h5", "tin.h5", "tide.h5"):
        assert undisputed(s100raster.validate(tmp_path / name)) == []
