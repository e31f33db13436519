/* A folder's entries, as every search of one orders and spells them. */
#ifndef STRIATE_IO_FOLDER_H
#define STRIATE_IO_FOLDER_H

#include "base/text.h"

#include <dirent.h>

/** For scandir. */
static inline int folder_natural_order(const struct dirent **a, const struct dirent **b)
{
    return text_natural_order((*a)->d_name, (*b)->d_name);
}

static inline string folder_entry_path(const char *folder, const struct dirent *entry)
{
    return string_of("%s%s%s", folder, text_ends_with(folder, "/") ? "" : "/", entry->d_name);
}

#endif
