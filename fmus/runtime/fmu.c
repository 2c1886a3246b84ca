/* The one translation unit of an FMU exported by fermloop. It serves FMI 2.0 and 3.0.
 * Only model.h is generated; the other files are the same for every model.
 *
 *     cc -std=c99 -O2 -ffp-contract=off -shared -fPIC fmu.c -lm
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

typedef enum { COMPUTED, FIXED, TUNABLE, INPUT } Access;

typedef struct {
    const char *name;
    Access access;
    double start, low, high, nominal;
    bool pushed; /* a state whose rate may point out of its range */
} Variable;

typedef struct {
    int input, delayed, hours, before; /* value references */
} Delay;

/* A zero seed must hide an infinite slope, such as that of sqrt(x) at 0. */
static inline double along(double seed, double slope) { return seed == 0 ? 0 : seed * slope; }

#include "model.h"

#include "solver.h"
#include "instance.h"
#include "stepping.h"
#include "snapshot.h"

#if defined(_WIN32)
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif
#define PASTE_(a, b) a##b
#define PASTE(a, b) PASTE_(a, b)

#include "fmi2.h"
#include "fmi3.h"
