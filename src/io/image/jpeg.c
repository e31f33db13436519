#include "io/image/picture.h"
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

/* Adobe's files hold the light that each ink lets through; others hold the ink. */
static void convert_inks(const JSAMPLE *inks, boolean adobe, ptrdiff_t columns, JSAMPLE *rgb)
{
    const int flip = adobe ? 0 : 255;
    for (ptrdiff_t i = 0; i < columns; i++)
        for (int c = 0; c < 3; c++)
            rgb[3 * i + c] = (JSAMPLE)(((inks[4 * i + c] ^ flip) * (inks[4 * i + 3] ^ flip) + 127) / 255);
}

static PetscErrorCode read_jpeg(j_decompress_ptr jpeg, const picture_source *source, picture *p)
{
    jpeg_stdio_src(jpeg, source->file);
    jpeg_save_markers(jpeg, JPEG_APP0 + 1, 0xffff);
    jpeg_save_markers(jpeg, JPEG_APP0 + 2, 0xffff);
    jpeg_read_header(jpeg, TRUE);
    JOCTET *profile;
    unsigned profile_size;
    if (jpeg_read_icc_profile(jpeg, &profile, &profile_size)) {
        picture_note_profile(p, profile, profile_size);
        free(profile);
    }
    for (jpeg_saved_marker_ptr m = jpeg->marker_list; m; m = m->next)
        if (m->data_length > 6 && memcmp(m->data, "Exif\0", 6) == 0 && !p->orientation)
            p->orientation = exif_orientation(m->data + 6, m->data_length - 6);
    const int inked = jpeg->num_components == 4;
    if (inked)
        jpeg->out_color_space = JCS_CMYK;
    else if (jpeg->num_components == 1)
        jpeg->out_color_space = JCS_GRAYSCALE;
    else
        jpeg->out_color_space = JCS_RGB;
    p->rows = jpeg->image_height;
    p->columns = jpeg->image_width;
    if (jpeg->num_components == 1)
        p->colours = 1;
    else
        p->colours = 3;
    p->type = SAMPLE_U8;
    p->white = 255;
    if (inked)
        picture_warn(p, "its CMYK inks were taken as ideal and turned into sRGB");
    PetscCall(picture_allocate(source, p));
    if (source->header_only)
        return PETSC_SUCCESS;

    jpeg_start_decompress(jpeg);
    JSAMPARRAY inks = jpeg->mem->alloc_sarray((j_common_ptr)jpeg, JPOOL_IMAGE, 4 * jpeg->output_width, 1);
    for (ptrdiff_t r = 0; r < p->rows; r++) {
        JSAMPROW row = (JSAMPROW)p->samples + r * picture_row_bytes(p);
        jpeg_read_scanlines(jpeg, inked ? inks : &row, 1);
        if (inked)
            convert_inks(inks[0], jpeg->saw_Adobe_marker, p->columns, row);
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode read_guarded(j_decompress_ptr jpeg, trouble *t, const picture_source *source,
                                   picture *p)
{
    if (setjmp(t->escape))
        REFUSE("%s is a %s JPEG file (%s); copy or save it again", source->path,
               t->manager.msg_code == JWRN_JPEG_EOF ? "truncated" : "damaged or unsupported", t->text);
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
