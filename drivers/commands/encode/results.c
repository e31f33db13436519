#include "commands/encode/results.h"

#include "partition/memory.h"
#include "report/page.h"

PetscErrorCode encode_count_active(MPI_Comm comm, const striate_codes *codes, json_t *row)
{
    const sparse_codes *own = &codes->rows;
    ptrdiff_t most = codes->atoms;
    double *counts;
    PetscCall(memory_allocate((most + 1) * sizeof *counts, &counts));
    for (ptrdiff_t i = 0; i < own->rows; i++)
        counts[own->start[i + 1] - own->start[i]]++;
    PetscCall(comm_sum(comm, counts, most + 1));
    while (most > 0 && counts[most] == 0)
        most--;
    json_t *list = json_array();
    for (ptrdiff_t active = 0; active <= most; active++)
        json_array_append_new(list, json_integer((json_int_t)counts[active]));
    json_object_set_new(row, "active_counts", list);
    memory_release(counts);
    return PETSC_SUCCESS;
}

void encode_accumulate(json_t *results, const json_t *row)
{
    const json_t *counts = json_object_get(row, "active_counts"),
                 *before = json_object_get(results, "active_counts");
    json_t *sums = json_array();
    for (size_t k = 0; k < PetscMax(json_array_size(counts), json_array_size(before)); k++)
        json_array_append_new(sums, json_integer(json_integer_value(json_array_get(counts, k)) +
                                                 json_integer_value(json_array_get(before, k))));
    json_object_set_new(results, "active_counts", sums);
}

PetscErrorCode encode_summarize(run *r)
{
    const json_t *counts = json_object_get(r->results, "active_counts");
    json_t *plot =
        page_plot(r->page, "active", "How sparse the codes are", "atoms in a code", "number of codes", 0);
    double codes = 0, atoms = 0;
    for (size_t k = 0; k < json_array_size(counts); k++) {
        const double count = json_number_value(json_array_get(counts, k));
        plot_point(plot, "codes", SERIES_MARKED, (double)k, count);
        codes += count;
        atoms += (double)k * count;
    }
    plot_caption(plot, "A code is the weights of the atoms for one patch, or for one row of a table.");
    if (codes > 0)
        run_finding(r, "The %.0f sparse codes use %.3g atoms on average, and at most %zu.", codes,
                    atoms / codes, json_array_size(counts) - 1);
    return PETSC_SUCCESS;
}
