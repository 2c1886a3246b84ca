/* An FMI 3.0 FMU with arrays and other types than Float64.
 * y = gain u while it is on; count adds pumps at every step; half is u[1] / 2.
 */
#include <stdlib.h>
#include <string.h>

#include "fmi3Functions.h"

enum { TIME, U, GAIN, Y, PUMPS, ON, COUNT, RUNNING, HALF, LABEL, LETTERS, MODE };
typedef struct {
    double u[2], gain[4];
    fmi3Int8 pumps;
    fmi3Boolean on, started, written;
    fmi3UInt16 count;
    fmi3Int64 mode;
    int letters;
} Mixer;

#define M ((Mixer *)c)
#define ACCESS(name, type) \
    fmi3Status name(fmi3Instance c, const fmi3ValueReference vr[], size_t n, type *x, size_t m)

fmi3Instance fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources,
        bool visible, bool logging, bool events, bool early, const fmi3ValueReference wanted[],
        size_t n, fmi3InstanceEnvironment environment, fmi3LogMessageCallback log,
        fmi3IntermediateUpdateCallback update) {
    Mixer *mixer = malloc(sizeof *mixer);
    *mixer = (Mixer){.u = {1, 2}, .gain = {1, 0, 0, 1}, .on = true, .mode = 1};
    return mixer;
}
void fmi3FreeInstance(fmi3Instance c) { free(c); }
fmi3Status fmi3EnterInitializationMode(fmi3Instance c, bool a, double b, double t, bool d, double e) {
    return fmi3OK;
}
fmi3Status fmi3ExitInitializationMode(fmi3Instance c) { return M->started = true, fmi3OK; }
fmi3Status fmi3Terminate(fmi3Instance c) { return fmi3OK; }
fmi3Status fmi3DoStep(fmi3Instance c, double now, double step, bool final, bool *event, bool *end,
                      bool *early, double *reached) {
    *reached = (int)(now + step), M->written = false; /* its own step is 1 */
    return M->count += M->pumps, *end = M->count > 1000, fmi3OK;
}
ACCESS(fmi3GetFloat64, double) {
    if (M->written) return fmi3Error;
    const double *g = M->gain, *u = M->u, *end = x + m;
    const double y[2] = {M->on * (g[0] * u[0] + g[1] * u[1]), M->on * (g[2] * u[0] + g[3] * u[1])};
    for (size_t i = 0; i < n; x += vr[i++] == GAIN ? 4 : 2)
        memcpy(x, vr[i] == GAIN ? g : vr[i] == U ? u : y, (vr[i] == GAIN ? 4 : 2) * sizeof *x);
    return x == end ? fmi3OK : fmi3Error;
}
ACCESS(fmi3SetFloat64, const double) {
    if (n != 1 || m != (*vr == GAIN ? 4 : 2)) return fmi3Error;
    M->written = M->started;
    return memcpy(*vr == GAIN ? M->gain : M->u, x, m * sizeof *x), fmi3OK;
}
ACCESS(fmi3GetFloat32, float) { return *x = M->u[0] / 2, fmi3OK; }
ACCESS(fmi3GetInt8, fmi3Int8) { return *x = M->pumps, fmi3OK; }
ACCESS(fmi3SetInt8, const fmi3Int8) { return M->pumps = *x, fmi3OK; }
ACCESS(fmi3GetUInt16, fmi3UInt16) { return *x = M->count, fmi3OK; }
ACCESS(fmi3GetInt32, fmi3Int32) { return *x = M->letters, fmi3OK; }
ACCESS(fmi3GetInt64, fmi3Int64) { return *x = M->mode, fmi3OK; }
ACCESS(fmi3SetInt64, const fmi3Int64) { return M->mode = *x, fmi3OK; }
ACCESS(fmi3SetBoolean, const bool) { return M->on = *x, fmi3OK; }
ACCESS(fmi3SetString, const fmi3String) { return M->letters = strlen(*x), fmi3OK; }
ACCESS(fmi3GetBoolean, bool) {
    for (size_t i = 0; i < n; i++) x[i] = M->on && (vr[i] == ON || M->pumps);
    return fmi3OK;
}
