/* What the public dictionary and codes are made of, for the library's other parts. */
#ifndef STRIATE_SPARSE_PUBLIC_H
#define STRIATE_SPARSE_PUBLIC_H

#include "io/array_file.h"
#include "sparse/dictionary.h"

#include <striate/sparse.h>

struct striate_dictionary {
    dictionary learner;
    PetscBool has_atoms;
};

struct striate_codes {
    sparse_codes rows;
    ptrdiff_t atoms;
    code_statistics totals; /* of this rank's signals */
};

/** Writes the ranks' codes, one after another, as SciPy's csr_matrix takes them: `indptr`, `indices`, `data`
 * and `shape`. Collective. */
PetscErrorCode codes_write(array_file *f, const striate_codes *codes);

#endif
