"""Builds each .pyx of csrc/ into s100raster._kernels. Those in vectorised/ are built twice."""

import os
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

WINDOWS = sys.platform == "win32"
# Fused multiply-adds would make results differ between processors. Nothing here reads the
# floating-point flags, and saying so lets the compiler vectorise loops that compare.
FLAGS = (
    ["/O2", "/fp:precise"] if WINDOWS else ["-O3", "-g0", "-ffp-contract=off", "-fno-trapping-math"]
)
# Where csrc/avx2.h can tell at run time whether the processor has it.
MAY_HAVE_AVX2 = sysconfig.get_platform().endswith(("x86_64", "universal2"))
AVX2 = ["-Xarch_x86_64", "-mavx2"] if sys.platform == "darwin" else ["-mavx2"]
# Cython's support code, such as that of memoryviews, is compiled once and not into each kernel.
SHARED = "s100raster._kernels._shared"


def extensions():
    Path("build/cython").mkdir(parents=True, exist_ok=True)
    yield Extension(
        SHARED, ["build/cython/_shared.c"], extra_compile_args=[] if WINDOWS else ["-O2", "-g0"]
    )
    # The largest come first, so that the processors finish together.
    for source in sorted(Path("csrc").rglob("*.pyx"), key=lambda path: -path.stat().st_size):
        name = ".".join(source.with_suffix("").parts[1:])
        yield kernel(name, source, FLAGS)
        if source.parent.name == "vectorised" and MAY_HAVE_AVX2:
            twin = Path("build/cython", f"{source.stem}_avx2.pyx")
            if not twin.exists() or twin.read_bytes() != source.read_bytes():
                twin.write_bytes(source.read_bytes())
            yield kernel(f"{name}_avx2", twin, FLAGS + AVX2)


def kernel(name, source, flags):
    return Extension(
        f"s100raster._kernels.{name}",
        [source.as_posix()],
        include_dirs=["csrc"],
        depends=[header.as_posix() for header in Path("csrc").glob("*.h")],
        extra_compile_args=flags,
    )


if __name__ == "__main__":
    setup(
        options={"build_ext": {"parallel": True}},
        ext_modules=cythonize(
            list(extensions()),
            build_dir="build/cython",
            include_path=["csrc"],
            nthreads=os.cpu_count() if sys.platform == "linux" else 0,
            shared_utility_qualified_name=SHARED,
            compiler_directives={
                "language_level": 3,
                "binding": False,
                "boundscheck": False,
                "wraparound": False,
                "initializedcheck": False,
                "cdivision": True,
            },
        ),
    )
