from files import undisputed

import s100raster
from s100raster import demo


def test_the_demos_files_are_valid(tmp_path, capsys):
    demo.main(tmp_path)
    assert capsys.readouterr().out.count("shoalest: 0.80 m") == 3
    for name in ("harbour.h5", "cells.h5", "tin.h5"):
        assert undisputed(s100raster.validate(tmp_path / name)) == []
