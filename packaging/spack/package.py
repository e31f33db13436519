"""A Spack recipe. It is UNTESTED. Build it from a checkout with `spack dev-build striate@main`."""

from spack.package import CMakePackage, depends_on, version


class Striate(CMakePackage):
    """Models of early vision on whole images and data sets, across MPI ranks."""

    has_code = False
    version("main")

    for tool in ("c", "cmake@3.18:", "pkgconfig", "random123"):
        depends_on(tool, type="build")
    for library in (
        "mpi",
        "petsc@3.18: ~complex +double +mpi",
        "slepc@3.18:",
        "scalapack",
        "lapack",
        "fftw +mpi precision=double",
        "hdf5 +mpi",
        "libpng",
        "jpeg",
        "libtiff",
        "lcms",
        "libarchive",
        "zlib-api",
        "libyaml",
        "jansson",
        "plplot",
        "freetype",
    ):
        depends_on(library)

    def cmake_args(self) -> list[str]:
        return [self.define("BUILD_TESTING", False)]
