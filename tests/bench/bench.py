"""Speed and memory beside the peers, each on one core. Arguments name the rows to run."""

import os
import sys

os.environ.update(
    OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", MPLBACKEND="agg", TQDM_DISABLE="1"
)

import cascade_rows
import cluster_rows
import dataset_rows
import forecast_rows
import geometry_rows
import growth_rows
import hmax_rows
import information_rows
import population_rows
import python_rows
import quality_rows
import sparse_rows

ROWS = {
    **cascade_rows.ROWS,
    **quality_rows.ROWS,
    **python_rows.ROWS,
    **geometry_rows.ROWS,
    **information_rows.ROWS,
    **dataset_rows.ROWS,
    **growth_rows.ROWS,
    **sparse_rows.ROWS,
    **hmax_rows.ROWS,
    **population_rows.ROWS,
    **cluster_rows.ROWS,
    **forecast_rows.ROWS,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(ROWS):
        raise SystemExit(f"unknown row {unknown.pop()}; the rows are {', '.join(ROWS)}")
    for name in sys.argv[1:] or ROWS:
        ROWS[name]()
