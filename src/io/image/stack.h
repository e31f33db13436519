/* Files that hold many images: stacks of arrays, TIFF's pages, CIFAR's records and archives. On one rank.
 *
 * One rank surveys a file. The index that results is small however many images there are, and lets any rank
 * go straight to one of them. */
#ifndef STRIATE_IO_IMAGE_STACK_H
#define STRIATE_IO_IMAGE_STACK_H

#include "io/image/picture.h"

typedef enum { STACK_AXIS_AUTO, STACK_AXIS_FIRST, STACK_AXIS_LAST, STACK_AXIS_NONE } stack_axis;
#define STACK_AXIS_WORDS "auto|first|last|none"

typedef struct {
    stack_axis axis; /* of an array, along which its images lie. With none, only CIFAR's files hold many */
    int bands; /* of the wavelengths that were given, if any. Then three axes or a TIFF's pages are one cube
                */
    double max_unpacked; /* bytes, as for unpacked_check */
} stack_options;

typedef enum { STACK_NONE, STACK_CIFAR, STACK_ARRAY, STACK_TIFF, STACK_ARCHIVE, STACK_DAMAGED } stack_kind;

/** Each kind can stand for those before it. */
typedef enum { LABELS_NONE, LABELS_WHOLE, LABELS_NUMBER, LABELS_TEXT } label_kind;

typedef struct {
    label_kind kind;
    int longest; /* bytes, as text */
} label_form;

/** The names of the folders that images lie in, which are their classes if they are not all the same. */
typedef struct {
    PetscBool any, differ;
    uint64_t first; /* a hash */
    int longest;
} folder_names;

/** The name of the folder that an archive's member lies in, or a file, which may be given as FILE:/NAME. It
 * may be empty. */
string folder_name_of(const char *member);
string file_folder_name(const char *path);

void folder_names_add(folder_names *names, const char *name);

typedef struct {
    stack_kind kind;
    ptrdiff_t count;
    int axis;          /* of an array */
    double largest;    /* of its values, which stands for each image's own where white is guessed; else 0 */
    label_form labels; /* that the file itself has */
    const char *text;  /* the array that has those, or what is wrong with a damaged file */
    ptrdiff_t marks;   /* places in the file: of every page, or of every few members */
    const int64_t *mark;
} stack_index;

typedef struct {
    stack_index index; /* its kind is STACK_NONE for a file of one image */
    string text;       /* what the index points to */
    int64_t *mark;     /* likewise; free it */
    int longest_name;  /* of an archive's members */
    string note;       /* a doubt that the user should hear of */
} stack_survey;

/** Refuses only a file that unpacks past the limit; other faults show when its images are read. It adds an
 * archive's members to `folders`. */
PetscErrorCode stack_survey_file(const char *path, const stack_options *options, folder_names *folders,
                                 stack_survey *survey);

/** By its ending: an archive or a file of arrays, which may hold images or anything else. */
PetscBool stack_may_be_named(const char *path);

/** Whether such a file has an array of an image's size. */
PetscBool stack_has_image_array(const char *path);

/** Keeps the file last read open, and its place there. */
typedef struct stack_reader stack_reader;
PetscErrorCode stack_reader_create(stack_reader **reader);
void stack_reader_destroy(stack_reader *reader);

/** One image of a surveyed file. */
typedef struct {
    const char *path;
    ptrdiff_t index;
    const stack_index *stack;
    stack_reader *reader;
} stack_place;

/** As picture_read. Of `source` it takes all but the path and the index. */
PetscErrorCode stack_read(stack_place place, picture_source source, picture *p);

/** FILE#INDEX, or ARCHIVE:/MEMBER. */
string stack_name(stack_place place);

/** For a file that has labels. */
PetscErrorCode stack_label(stack_place place, string *label);

/* Between the files that implement the above. */
enum { MEMBERS_PER_MARK = 32 };
PetscBool stack_takes_member(const char *name, const char *damage);

#endif
