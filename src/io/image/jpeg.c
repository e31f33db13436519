#include "io/image/tags.h"
#include "io/output.h"

#include <jerror.h>
#include <jpeglib.h>
#include <setjmp.h>

typedef struct {
    struct jpeg_error_mgr manager;
    jmp_buf escape;
    char text[JMSG_LENGTH_MAX];
} trouble;

static void fail(j_common_ptr jpeg)
{
    trouble *t = (trouble *)jpeg->err;
    jpeg->err->format_message(jpeg, t->text);
    longjmp(t->escape, 1);
}

/* libjpeg only warns of missing or corrupt data, and paints the rest grey. */
static void warn(j_common_ptr jpeg, int level)
{
    const int code = jpeg->err->msg_code;
    if (level < 0 && code != JWRN_EXTRANEOUS_DATA && code != JWRN_JFIF_MAJOR && code != JWRN_BOGUS_ICC &&
        code != JWRN_NOT_SEQUENTIAL)
        fail(jpeg);
}

static void read_markers(j_decompress_ptr jpeg, const picture_source *source, picture *p)
{
    JOCTET *profile;
    unsigned profile_size;
    if (jpeg_read_icc_profile(jpeg, &profile, &profile_size)) {
        tags_profile(source, profile, profile_size, p);
        free(profile);
    }
    for (jpeg_saved_marker_ptr m = jpeg->marker_list; m; m = m->next)
        if (m->data_length > 6 && memcmp(m->data, "Exif\0", 6) == 0 && !p->orientation) {
            p->orientation = exif_orientation(m->data + 6, m->data_length - 6);
            tags_exif(source, m->data + 6, m->data_length - 6, p);
        }
    /* In other JPEG files, further images are previews. */
    if (text_ends_with(source->path, ".mpo"))
        picture_warn_of_frames(p, 0);
}

static PetscErrorCode read_jpeg(j_decompress_ptr jpeg, const picture_source *source, picture *p)
{
    jpeg_stdio_src(jpeg, source->file);
    jpeg_save_markers(jpeg, JPEG_APP0 + 1, 0xffff);
    jpeg_save_markers(jpeg, JPEG_APP0 + 2, 0xffff);
    jpeg_read_header(jpeg, TRUE);
    const int inked = jpeg->num_components == 4;
    if (inked)
        jpeg->out_color_space = JCS_CMYK;
    else if (jpeg->num_components == 1)
        jpeg->out_color_space = JCS_GRAYSCALE;
    else
        jpeg->out_color_space = JCS_RGB;
    p->rows = jpeg->image_height;
    p->columns = jpeg->image_width;
    p->colours = inked || jpeg->num_components == 1 ? jpeg->num_components : 3;
    p->type = SAMPLE_U8;
    p->white = 255;
    read_markers(jpeg, source, p);
    PetscCall(picture_allocate(source, p));
    if (source->header_only)
        return PETSC_SUCCESS;

    jpeg_start_decompress(jpeg);
    for (ptrdiff_t r = 0; r < p->rows; r++) {
        JSAMPROW row = (JSAMPROW)p->samples + r * picture_row_bytes(p);
        jpeg_read_scanlines(jpeg, &row, 1);
        /* Adobe's files hold the light that each ink lets through; others hold the ink. */
        for (ptrdiff_t i = 0; inked && jpeg->saw_Adobe_marker && i < 4 * p->columns; i++)
            row[i] = (JSAMPLE)(255 - row[i]);
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode refuse(const trouble *t, const char *path)
{
    const int code = t->manager.msg_code;
    CHECK_INPUT(code != JERR_BAD_PRECISION && code != JERR_SOF_UNSUPPORTED && code != JERR_NOT_COMPILED &&
                    code != JERR_CONVERSION_NOTIMPL,
                "%s is a JPEG of a rare kind, such as 12-bit or lossless, which Striate does not read (%s); "
                "convert it to PNG or TIFF",
                path, t->text);
    CHECK_INPUT(code != JERR_IMAGE_TOO_BIG, "%s is past the limits of a JPEG reader (%s); cut it into parts",
                path, t->text);
    REFUSE("%s is a %s JPEG file (%s); copy or save it again", path,
           code == JWRN_JPEG_EOF ? "truncated" : "damaged", t->text);
}

static PetscErrorCode read_guarded(j_decompress_ptr jpeg, trouble *t, const picture_source *source,
                                   picture *p)
{
    if (setjmp(t->escape))
        return refuse(t, source->path);
    jpeg_create_decompress(jpeg);
    return read_jpeg(jpeg, source, p);
}

PetscErrorCode picture_decode_jpeg(const picture_source *source, picture *p)
{
    trouble t;
    struct jpeg_decompress_struct jpeg = {.err = jpeg_std_error(&t.manager)};
    t.manager.error_exit = fail;
    t.manager.emit_message = warn;
    const PetscErrorCode code = read_guarded(&jpeg, &t, source, p);
    jpeg_destroy_decompress(&jpeg);
    return code;
}

static PetscErrorCode write_guarded(j_compress_ptr jpeg, trouble *t, const picture *p, const char *path,
                                    FILE *out)
{
    if (setjmp(t->escape))
        return output_failed(path);
    jpeg_create_compress(jpeg);
    jpeg_stdio_dest(jpeg, out);
    jpeg->image_width = (JDIMENSION)p->columns;
    jpeg->image_height = (JDIMENSION)p->rows;
    jpeg->input_components = p->colours;
    if (p->colours == 3)
        jpeg->in_color_space = JCS_RGB;
    else
        jpeg->in_color_space = JCS_GRAYSCALE;
    jpeg_set_defaults(jpeg);
    jpeg_set_quality(jpeg, 88, TRUE);
    jpeg->comp_info[0].h_samp_factor = jpeg->comp_info[0].v_samp_factor = 1;
    jpeg_start_compress(jpeg, TRUE);
    while (jpeg->next_scanline < jpeg->image_height)
        jpeg_write_scanlines(
            jpeg, &(JSAMPROW){(JSAMPROW)p->samples + jpeg->next_scanline * picture_row_bytes(p)}, 1);
    jpeg_finish_compress(jpeg);
    return PETSC_SUCCESS;
}

PetscErrorCode picture_write_jpeg(const picture *p, const char *path, FILE *out)
{
    trouble t;
    struct jpeg_compress_struct jpeg = {.err = jpeg_std_error(&t.manager)};
    t.manager.error_exit = fail;
    const PetscErrorCode code = write_guarded(&jpeg, &t, p, path, out);
    jpeg_destroy_compress(&jpeg);
    return code;
}
