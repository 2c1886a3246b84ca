/* The one translation unit of an FMU exported by fermloop. It serves FMI 2.0 and 3.0.
 * Only model.h is generated; the other files are the same for every model.
 *
 *     cc -std=c99 -O2 -ffp-contract=off -shared -fPIC -DFMI3_OVERRIDE_FUNCTION_PREFIX fmu.c -lm
 */
#include <float.h>
#include <math.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define HOUR 3600.0 /* The FMU counts time in seconds, the equations in hours. */

/* A value reference is an index into one array: time, states, derivatives, then the rest. */
#define TIME 0
#define STATE(i) (1 + (i))
#define DERIVATIVE(i) (1 + STATES + (i))

/* Internal values follow the variables in that array, and so are part of the saved state. */
#define LEVEL(i) (VARIABLES + (i))       /* of a switch */
#define TRIGGER(i) LEVEL(SWITCHES + (i)) /* of a jump, at the last event */
#define GIVEN(i) TRIGGER(JUMPS + (i))    /* whether the importer set a state before the start */
#define SLOTS GIVEN(STATES)
#define INDICATOR(i) (VARIABLES - INDICATORS + (i))
#define HAS_EVENTS (SWITCHES + JUMPS > 0)

typedef enum { COMPUTED, FIXED, TUNABLE, INPUT, CONTINUOUS_STATE, DISCRETE_STATE, UNKNOWN } Access;

typedef struct {
    const char *name;
    Access access;
    double start, low, high, nominal;
    bool clamped; /* a state whose rate may point out of its range */
    bool watched; /* one that gets a warning when it does so at the lower limit */
} Variable;

typedef struct {
    int input, delayed, hours, before; /* value references */
} Delay;

#include "formulas.h"

typedef struct {
    const char *text;
    enum { COMPARISON, FLOOR, INTERVAL } kind;
    int indicator; /* -1 for a time event, whose argument is linear in time */
    double band;   /* how far above 0 a comparison turns true, so that rounding cannot switch it */
    const Table *table;
} Switch;

#include "model.h"

#include "switches.h"
#include "solver.h"
#include "instance.h"
#include "events.h"
#include "variables.h"
#include "stepping.h"
#include "snapshot.h"

#if defined(_WIN32)
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif
#define PASTE_(a, b) a##b
#define PASTE(a, b) PASTE_(a, b)

/* Sources carry the model's identifier as a prefix. A shared library overrides that. */
#if !defined(FMI2_OVERRIDE_FUNCTION_PREFIX) && !defined(FMI3_OVERRIDE_FUNCTION_PREFIX) && \
    !defined(FMI2_FUNCTION_PREFIX) && !defined(FMI3_FUNCTION_PREFIX)
#define FMI2_FUNCTION_PREFIX PREFIX
#define FMI3_FUNCTION_PREFIX PREFIX
#endif

#include "fmi2.h"
#include "fmi3.h"
