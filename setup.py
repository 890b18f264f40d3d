"""Builds each csrc/NAME.pyx into s100raster._kernels.NAME."""

import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# Fused multiply-adds would make results differ between processors. Nothing here reads the
# floating-point flags, and saying so lets the compiler vectorise loops that compare.
FLAGS = (
    ["/O2", "/fp:precise"]
    if sys.platform == "win32"
    else ["-O3", "-g0", "-ffp-contract=off", "-fno-trapping-math"]
)

setup(
    options={"build_ext": {"parallel": True}},
    ext_modules=cythonize(
        [
            Extension(
                f"s100raster._kernels.{source.stem}",
                [source.as_posix()],
                include_dirs=["csrc"],
                depends=[header.as_posix() for header in Path("csrc").glob("*.h")],
                extra_compile_args=FLAGS,
            )
            for source in sorted(Path("csrc").glob("*.pyx"))
        ],
        build_dir="build/cython",
        include_path=["csrc"],
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
        },
    ),
)
