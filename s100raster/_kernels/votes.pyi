from s100raster._kernels.arrays import Array, Indexes

class Tally:
    def vote(
        self,
        values: Array,
        missing: Array,
        rows: tuple[Indexes, Indexes, Indexes],
        cols: tuple[Indexes, Indexes, Indexes],
        greatest: bool,
        is_last: bool,
        out: Array,
    ) -> None: ...
