"""A recipe for Spack 1.0 or later. It is UNTESTED. Build it from a checkout with `spack dev-build striate@main`."""

from spack.package import depends_on, variant, version
from spack_repo.builtin.build_systems.cmake import CMakePackage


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
        "libxml2",
        "iconv",
        "libyaml",
        "jansson",
        "freetype",
    ):
        depends_on(library)
    variant("formats", default=False, description="WebP, AVIF, JPEG XL, JPEG 2000, GIF, Radiance and OpenEXR")
    for library in ("libvips@8.12:", "openexr@3.1:", "libjxl@0.7:"):
        depends_on(library, when="+formats")

    def cmake_args(self) -> list[str]:
        return [self.define("BUILD_TESTING", False)]
