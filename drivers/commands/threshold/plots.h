/* Plots of thresholds. The rows are those of threshold_results_write. */
#ifndef STRIATE_DRIVERS_COMMANDS_THRESHOLD_PLOTS_H
#define STRIATE_DRIVERS_COMMANDS_THRESHOLD_PLOTS_H

#include "base/text.h"

/** Curves of contrast sensitivity, masking and matching, as far as the stimuli form any. */
void threshold_plot_curves(json_t *page, const json_t *rows);

/** Predicted against measured thresholds. */
void threshold_plot_agreement(json_t *page, const json_t *rows);

/** Chooses the plots that lead the report, and draws one if the page has none. */
void threshold_plots_lead(json_t *page, const json_t *rows, PetscBool has_measurements);

#endif
