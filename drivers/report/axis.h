/* A plot's axis: its range, where values lie along it, and round numbers to label it with. */
#ifndef STRIATE_DRIVERS_REPORT_AXIS_H
#define STRIATE_DRIVERS_REPORT_AXIS_H

#include "base/text.h"

enum { MAX_TICKS = 12 };

/** It reads `text`, followed by a raised `exponent` if there is one. */
typedef struct {
    double value;
    char text[32], exponent[12];
} tick;

typedef struct {
    PetscBool logarithmic, whole; /* whole: every value so far is a whole number */
    double first, last;           /* the values at its ends */
    double from, to;              /* the places of its ends in the drawing */
    int ticks;
    tick tick[MAX_TICKS];
} plot_axis;

/** An axis with no values yet. */
plot_axis axis_begin(PetscBool logarithmic);

/** Makes room for a value, unless it cannot be drawn. */
void axis_include(plot_axis *axis, double value);

/** Adds a margin at each end, so that no point lies on the frame. */
void axis_pad(plot_axis *axis);

void axis_choose_ticks(plot_axis *axis);

/** Where a value lies in the drawing. One beyond an end is put at that end. */
double axis_place(const plot_axis *axis, double value);

#endif
