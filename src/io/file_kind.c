#include "io/file_kind.h"

#include <ctype.h>
#include <strings.h>

static const char CONVERT[] = "convert it to PNG or TIFF", UNPACK[] = "unpack it",
                  SAVE_TABLE[] = "save any table in it as CSV or .xlsx";

/* In a pattern, ? is a zero byte, # is any byte, and a space is any blank. The first kind that fits counts.
 */
static const file_kind KINDS[] = {
    {FILE_OTHER_IMAGE, "an image in Apple's CgBI variant of PNG", "\x89PNG########CgBI", "", CONVERT},
    {FILE_PNG, "a PNG image", "\x89PNG", ".png .apng", NULL},
    {FILE_OTHER_IMAGE, "a JPEG-LS image", "\xff\xd8\xff\xf7", ".jls", CONVERT},
    {FILE_JPEG, "a JPEG image", "\xff\xd8\xff", ".jpg .jpeg .jpe .jfif .jif .mpo", NULL},
    {FILE_CAMERA_RAW, "a camera raw file", "II*?####CR|IIRO|IIRS|MMOR|IIU?|FUJIFILM|???#ftypcrx|FOVb|?MRM",
     ".dng .cr2 .cr3 .crw .nef .nrw .arw .sr2 .srf .orf .rw2 .raf .pef .srw .x3f .mrw .3fr .iiq .erf .kdc "
     ".dcr "
     ".rwl .mef",
     "develop it to a 16-bit TIFF, as darktable and dcraw do"},
    {FILE_TIFF, "a TIFF image", "II*?|MM?*|II+?|MM?+", ".tif .tiff .btf .tf8", NULL},
    {FILE_BMP, "a BMP image", "BM##############??", ".bmp .dib", NULL},
    {FILE_PNM, "a PNM image", "P1 |P2 |P3 |P4 |P5 |P6 |Pf |PF ", ".pnm .pbm .pgm .ppm .pfm", NULL},
    {FILE_NPY, "a NumPy array", "\x93NUMPY", ".npy", NULL},
    {FILE_ENVI, "an ENVI header",
     "ENVI |\xef\xbb\xbf"
     "ENVI ",
     ".envi .hdr", NULL},
    {FILE_VAN_HATEREN, "a van Hateren scene", NULL, ".iml .imc", NULL},
    {FILE_WEBP, "a WebP image", "RIFF####WEBP", ".webp", NULL},
    {FILE_HEIF, "an AVIF image", "???#ftypavif|???#ftypavis", ".avif .avifs", NULL},
    {FILE_HEIF, "a HEIF image", "???#ftyphei|???#ftyphev|???#ftypmif1|???#ftypmsf1", ".heic .heif .hif",
     NULL},
    {FILE_JPEG_XL, "a JPEG XL image", "\xff\x0a|???\x0cJXL", ".jxl", NULL},
    {FILE_JPEG_2000, "a JPEG 2000 image", "???\x0cjP  |\xff\x4f\xff\x51",
     ".jp2 .j2k .j2c .jpc .jpx .jpf .jph", NULL},
    {FILE_GIF, "a GIF image", "GIF87a|GIF89a", ".gif", NULL},
    {FILE_RADIANCE, "a Radiance image", "##RADIANCE|##RGBE", ".rgbe .xyze .pic", NULL},
    {FILE_OPENEXR, "an OpenEXR image", "v/1\x01", ".exr", NULL},
    {FILE_BARE_PIXELS, "a file of bare pixels with no ENVI header of its name", NULL,
     ".raw .img .bil .bsq .bip .yuv .rgb .rgba .gray", "write one, or save the pixels as .npy"},
    {FILE_OTHER_IMAGE, "a Photoshop image", "8BPS", ".psd .psb", CONVERT},
    {FILE_OTHER_IMAGE, "a GIMP image", "gimp xcf", ".xcf", CONVERT},
    {FILE_OTHER_IMAGE, "a DICOM image", NULL, ".dcm .dicom", CONVERT},
    {FILE_OTHER_IMAGE, "a FITS image", "SIMPLE  =", ".fits .fit .fts", CONVERT},
    {FILE_OTHER_IMAGE, "a NIfTI or Analyze volume", "\x5c\x01??|??\x01\x5c", ".nii", CONVERT},
    {FILE_OTHER_IMAGE, "a PAM image", "P7 ", ".pam", CONVERT},
    {FILE_OTHER_IMAGE, "a QOI image", "qoif", ".qoi", CONVERT},
    {FILE_OTHER_IMAGE, "a DirectDraw texture", "DDS #???", ".dds", CONVERT},
    {FILE_OTHER_IMAGE, "a DPX image", "SDPX|XPDS", ".dpx", CONVERT},
    {FILE_OTHER_IMAGE, "a JPEG XR image", "II\xbc", ".jxr .wdp", CONVERT},
    {FILE_OTHER_IMAGE, "a Sun raster image", "\x59\xa6\x6a\x95", ".ras", CONVERT},
    {FILE_OTHER_IMAGE, "an SGI image", "\x01\xda", ".sgi", CONVERT},
    {FILE_OTHER_IMAGE, "a Targa image", NULL, ".tga", CONVERT},
    {FILE_OTHER_IMAGE, "a PCX image", NULL, ".pcx", CONVERT},
    {FILE_OTHER_IMAGE, "an X bitmap", "/* XPM", ".xbm .xpm", CONVERT},
    {FILE_OTHER_IMAGE, "an image in ImageMagick's own format", "id=ImageMagick", ".miff", CONVERT},
    {FILE_OTHER_IMAGE, "an NRRD or MetaImage volume", "NRRD000", ".nrrd .mha .mhd", CONVERT},
    {FILE_OTHER_IMAGE, "an image in a rare format", NULL,
     ".bpg .cin .cur .flif .fpx .jng .ktx .ktx2 .mng .pct .pict .viff .vips .wbmp .xwd", CONVERT},
    {FILE_OTHER_IMAGE, "an icon", NULL, ".ico .icns", CONVERT},
    {FILE_OTHER_IMAGE, "an SVG drawing", "<svg", ".svg .svgz", CONVERT},
    {FILE_OTHER_IMAGE, "a microscope's image", "ZISRAWFILE", ".czi .nd2 .lif .oib .mrc", CONVERT},
    {FILE_VIDEO, "a video", "???#ftyp|RIFF####AVI|\x1a\x45\xdf\xa3|YUV4MPEG", "",
     "save its frames as PNG files"},
    {FILE_GZIP, "compressed by gzip", "\x1f\x8b", ".gz", UNPACK},
    {FILE_ZIP, "a zip archive", "PK\3\4", "", NULL},
    {FILE_OTHER, "compressed by bzip2", "BZh#1AY", ".bz2", UNPACK},
    {FILE_OTHER, "compressed by xz",
     "\xfd"
     "7zXZ",
     ".xz", UNPACK},
    {FILE_OTHER, "compressed by zstd", "\x28\xb5\x2f\xfd", ".zst", UNPACK},
    {FILE_OTHER, "a 7-Zip archive", "7z\xbc\xaf", "", UNPACK},
    {FILE_OTHER, "a RAR archive", "Rar!\x1a", "", UNPACK},
    {FILE_OTHER, "a PDF document", "%PDF-", "", NULL},
    {FILE_OTHER, "a PostScript document", "%!PS", "", NULL},
    {FILE_OTHER, "an .xls workbook, an encrypted one or another Office file", "\xd0\xcf\x11\xe0", "",
     SAVE_TABLE},
    {FILE_OTHER, "a Parquet file", "PAR1\x15", "", SAVE_TABLE},
    {FILE_OTHER, "an Arrow or Feather file", "ARROW1?", "", SAVE_TABLE},
    {FILE_OTHER, "an SQLite database", "SQLite format 3?", "", SAVE_TABLE},
    {FILE_OTHER, "an SPSS file", "$FL2@", "", SAVE_TABLE},
    {FILE_OTHER, "a file of R's data", "RDX2\nX|RDX3\nX|X\n???", "", SAVE_TABLE},
    {FILE_OTHER, "a Python pickle", "\x80\x02|\x80\x03|\x80\x04|\x80\x05", "",
     "save its arrays with numpy.save"},
    {FILE_TEXT, "in Octave's text format", "# Created by Octave", "", "save it with -v7"},
    {FILE_OTHER, "in Octave's binary format", "Octave-1-", "", "save it with -v7"},
    {FILE_OTHER, "the start of a MATLAB file", "MATLAB #.# MAT-file", "", "copy it again"},
    {FILE_OTHER, "an HDF5 file", "\x89HDF", "", NULL},
    {FILE_OTHER, "an HDF4 or classic NetCDF file", "\x0e\x03\x13\x01|CDF\x01|CDF\x02", "",
     "convert it to HDF5"},
    {FILE_OTHER, "a Git LFS pointer", "version https://git-lfs", "", "fetch the file with git lfs pull"},
    {FILE_OTHER, "a web page", "<!DOCTYPE html|<!doctype html|<html|<HTML", "", "download the file itself"}};

static const file_kind UNKNOWN = {FILE_UNKNOWN, "in a format that Striate does not know", NULL, "", NULL},
                       TEXT = {FILE_TEXT, "a text file", NULL, "", NULL};

static PetscBool fits(const unsigned char *head, size_t size, const char *pattern, size_t length)
{
    if (length > size)
        return PETSC_FALSE;
    for (size_t i = 0; i < length; i++) {
        const unsigned char wanted = pattern[i] == '?' ? 0 : (unsigned char)pattern[i];
        if (wanted != '#' && (wanted == ' ' ? !isspace(head[i]) : head[i] != wanted))
            return PETSC_FALSE;
    }
    return PETSC_TRUE;
}

static PetscBool begins_with(const unsigned char *head, size_t size, const char *patterns)
{
    while (*patterns) {
        const size_t length = strcspn(patterns, "|");
        if (fits(head, size, patterns, length))
            return PETSC_TRUE;
        patterns += length + (patterns[length] == '|');
    }
    return PETSC_FALSE;
}

static PetscBool is_text(const unsigned char *head, size_t size)
{
    if (begins_with(head, size, "\xff\xfe|\xfe\xff"))
        return PETSC_TRUE;
    for (size_t i = 0; i < size; i++)
        if (head[i] < ' ' && !isspace(head[i]))
            return PETSC_FALSE;
    return PETSC_TRUE;
}

const file_kind *file_kind_of_bytes(const void *head, size_t size)
{
    enum { DICOM_PREAMBLE = 128 };
    size = PetscMin(size, FILE_HEAD);
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(KINDS); k++)
        if (KINDS[k].magic && begins_with(head, size, KINDS[k].magic))
            return &KINDS[k];
    if (size > DICOM_PREAMBLE &&
        begins_with((const unsigned char *)head + DICOM_PREAMBLE, size - DICOM_PREAMBLE, "DICM"))
        return file_kind_of_name(".dcm");
    return is_text(head, size) ? &TEXT : &UNKNOWN;
}

const file_kind *file_kind_of_content(FILE *file)
{
    unsigned char head[FILE_HEAD];
    const size_t size = fread(head, 1, sizeof head, file);
    rewind(file);
    return file_kind_of_bytes(head, size);
}

const file_kind *file_kind_of_name(const char *path)
{
    const char *ending = strrchr(path, '.');
    const size_t length = ending ? strlen(ending) : 0;
    for (size_t k = 0; ending && k < PETSC_STATIC_ARRAY_LENGTH(KINDS); k++)
        for (const char *known = strchr(KINDS[k].endings, '.'); known; known = strchr(known + 1, '.'))
            if (strcspn(known, " ") == length && strncasecmp(known, ending, length) == 0)
                return &KINDS[k];
    return &UNKNOWN;
}

PetscErrorCode file_kind_refuse(const file_kind *kind, const char *path, const char *wanted,
                                const char *advice)
{
    REFUSE("%s is %s, not %s that Striate reads; %s", path, kind->name, wanted,
           kind->advice ? kind->advice : advice);
}
