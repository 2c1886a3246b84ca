/* An FMI 2.0 FMU with the bad habits of real ones, chosen by words in its GUID.
 * dc/dt = u - k c. In Model Exchange, c jumps by 1 at time 1, and back to 1 when it falls to 0.5.
 */
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "fmi2Functions.h"

enum { C, DER, U, K, IGNORED, REFUSED, REFILLS, PID, CLOCK, REALS };
typedef struct {
    double v[REALS], time, step;
    int dosed, started, written, logging, logs_problems;
    char guid[200];
    fmi2CallbackLogger log;
} Tank;
static int instances;

#define T ((Tank *)c)
#define HAS(habit) strstr(T->guid, habit)
#define LOG(on, status, ...) (on ? T->log(NULL, "tank", status, "any", __VA_ARGS__) : (void)0)
#define FAIL(...) return LOG(T->logs_problems, fmi2Error, __VA_ARGS__), fmi2Error
typedef fmi2Component Self;
typedef const fmi2ValueReference Refs[];

Self fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                     const fmi2CallbackFunctions *callbacks, int visible, int logging) {
    if (strstr(guid, "once") && instances++) return NULL;
    Self c = calloc(1, sizeof(Tank));
    strcpy(T->guid, guid);
    T->log = callbacks->logger, T->logging = T->logs_problems = logging;
    T->v[C] = T->v[K] = 1, T->v[PID] = getpid();
    if (HAS("prints")) printf("Licensed to somebody\n");
    if (HAS("wanders") && chdir("/")) return NULL;
    return c;
}
void fmi2FreeInstance(Self c) { free(c); }
fmi2Status fmi2SetupExperiment(Self c, int a, double b, double t, int d, double e) {
    return T->time = t, fmi2OK;
}
fmi2Status fmi2SetDebugLogging(Self c, int on, size_t n, const fmi2String categories[]) {
    if (!n) T->logging = on;
    return T->logs_problems = on && (!n || !strcmp(*categories, "logStatusError")), fmi2OK;
}
fmi2Status fmi2EnterInitializationMode(Self c) { return fmi2OK; }
fmi2Status fmi2ExitInitializationMode(Self c) { return T->started = 1, fmi2OK; }
fmi2Status fmi2Reset(Self c) { return raise(SIGSEGV); }
fmi2Status fmi2Terminate(Self c) {
    if (HAS("hangs-at-end")) pause();
    return HAS("crashes-at-end") ? raise(SIGSEGV) : fmi2OK;
}
fmi2Status fmi2GetReal(Self c, Refs vr, size_t n, double *values) {
    if (HAS("strict") && T->written) FAIL("a get follows a set");
    T->v[DER] = T->v[U] - T->v[K] * T->v[C], T->v[CLOCK] = T->time;
    for (size_t i = 0; i < n; i++) values[i] = T->v[vr[i]];
    return fmi2OK;
}
fmi2Status fmi2SetReal(Self c, Refs vr, size_t n, const double *values) {
    for (size_t i = 0; i < n; i++) {
        T->written = T->started;
        if (vr[i] == REFUSED) FAIL("locked by the %s", "vendor");
        if (vr[i] != IGNORED && (vr[i] == U || !T->started)) T->v[vr[i]] = values[i];
    }
    return fmi2OK;
}
fmi2Status fmi2DoStep(Self c, double now, double step, int final) {
    if (HAS("fixed-step") && T->step && step != T->step) FAIL("step %.17g is not mine", step);
    if (HAS("crashes-midway") && now >= 2) raise(SIGSEGV);
    if (HAS("fails") && now >= 2) FAIL("overflow at %g", now);
    if (HAS("ends") && now >= 2) return fmi2Discard;
    if (fabs(now - T->time) > 1e-9) FAIL("the time is %g", T->time);
    if (HAS("verbose") && T->logging) T->v[REFILLS]++, LOG(1, fmi2OK, "a step at %g", now);
    if (HAS("warns")) LOG(T->logs_problems, fmi2Warning, "foam at %g", now);
    T->time = now + step, T->written = 0;
    const double steady = T->v[U] / T->v[K];
    T->v[C] = steady + (T->v[C] - steady) * exp(-T->v[K] * (T->step = step));
    return HAS("completes") && T->time >= 2 ? fmi2Discard : fmi2OK;
}
fmi2Status fmi2GetBooleanStatus(Self c, const fmi2StatusKind kind, int *value) {
    return *value = kind == fmi2Terminated, fmi2OK;
}
fmi2Status fmi2GetRealStatus(Self c, const fmi2StatusKind kind, double *value) {
    return *value = T->time, fmi2OK;
}

fmi2Status fmi2EnterEventMode(Self c) { return fmi2OK; }
fmi2Status fmi2EnterContinuousTimeMode(Self c) { return fmi2OK; }
fmi2Status fmi2NewDiscreteStates(Self c, fmi2EventInfo *info) {
    *info = (fmi2EventInfo){0};
    if (HAS("ends") || HAS("completes")) {
        info->nextEventTimeDefined = 1, info->nextEventTime = HAS("ends") ? 2.5 : 2;
        info->terminateSimulation = T->time >= info->nextEventTime;
    }
    if (HAS("after-1") && T->time > 1) T->v[U] = 1;
    if (!HAS("events")) return fmi2OK;
    if (!T->dosed && T->time >= 1) T->dosed = 1, T->v[C] += 1;
    if (T->v[C] <= 0.5) T->v[C] = HAS("chatters") ? 0.5 + 1e-9 : 1, T->v[REFILLS]++;
    info->valuesOfContinuousStatesChanged = 1;
    info->nextEventTimeDefined = !T->dosed, info->nextEventTime = 1;
    return fmi2OK;
}
fmi2Status fmi2CompletedIntegratorStep(Self c, int final, int *event, int *end) {
    return *event = 0, *end = 0, fmi2OK;
}
fmi2Status fmi2SetTime(Self c, double time) { return T->time = time, fmi2OK; }
fmi2Status fmi2SetContinuousStates(Self c, const double *x, size_t n) { return T->v[C] = *x, fmi2OK; }
fmi2Status fmi2GetContinuousStates(Self c, double *x, size_t n) { return *x = T->v[C], fmi2OK; }
fmi2Status fmi2GetNominalsOfContinuousStates(Self c, double *x, size_t n) { return *x = 0, fmi2OK; }
fmi2Status fmi2GetEventIndicators(Self c, double *z, size_t n) {
    *z = HAS("rising") ? T->time - 1 : HAS("falling") ? 1 - T->time : T->v[C] - 0.5;
    return fmi2OK;
}
fmi2Status fmi2GetDerivatives(Self c, double *dx, size_t n) {
    if (HAS("fails") && T->time > 2) FAIL("overflow at %g", floor(T->time));
    return *dx = T->v[U] - T->v[K] * T->v[C], fmi2OK;
}

#ifdef NEEDS_LIBRARY
int vendor_runtime(void);
fmi2Status fmi2CancelStep(Self c) { return vendor_runtime(); }
#endif
