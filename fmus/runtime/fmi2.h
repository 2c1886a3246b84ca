/* The FMI 2.0 functions, declared with the plain C types behind the standard's own. */
#ifdef FMI2_FUNCTION_PREFIX
#define FMI2(name) PASTE(FMI2_FUNCTION_PREFIX, fmi2##name)
#else
#define FMI2(name) fmi2##name
#endif

typedef void Logger2(void *, const char *, int, const char *, const char *, ...);

typedef struct {
    Logger2 *logger;
    void (*allocate)(void), (*release)(void), (*step_finished)(void);
    void *environment;
} Callbacks2;

typedef struct {
    int again, terminate, new_nominals, new_states, has_next_time;
    double next_time;
} EventInfo2;

/* The message is a format, but takes no arguments: not every importer can read those. */
static void log_fmi2(const Instance *self, int status, const char *message) {
    char format[2 * MAX_MESSAGE], *to = format;
    do {
        if (*message == '%') *to++ = '%';
    } while ((*to++ = *message++));
    ((Logger2 *)self->callback)(self->environment, self->name, status, CATEGORY[status], format);
}

EXPORT const char *FMI2(GetTypesPlatform)(void) { return "default"; }
EXPORT const char *FMI2(GetVersion)(void) { return "2.0"; }
EXPORT int FMI2(SetDebugLogging)(void *c, int on, size_t n, const char *const *kinds) {
    return set_logging(c, on, n, kinds);
}

EXPORT void *FMI2(Instantiate)(const char *name, int type, const char *guid, const char *resources,
                               const Callbacks2 *callbacks, int visible, int logging) {
    if (!callbacks) return NULL;
    return create((Instance){.co_simulation = type == 1,
                             .environment = callbacks->environment,
                             .callback = (void (*)(void))callbacks->logger,
                             .log = log_fmi2},
                  name, guid, logging);
}
EXPORT void FMI2(FreeInstance)(void *c) { destroy(c); }
EXPORT int FMI2(SetupExperiment)(void *c, int has_tolerance, double tolerance, double start,
                                 int has_stop, double stop) {
    return set_up(c, has_tolerance, tolerance, start, has_stop, stop);
}
EXPORT int FMI2(EnterInitializationMode)(void *c) { return enter_initialisation(c); }
EXPORT int FMI2(ExitInitializationMode)(void *c) { return exit_initialisation(c); }
EXPORT int FMI2(Terminate)(void *c) { return terminate(c); }
EXPORT int FMI2(Reset)(void *c) { return reset(c); }

EXPORT int FMI2(GetReal)(void *c, const uint32_t *vr, size_t n, double *values) {
    return get(c, vr, n, values);
}
EXPORT int FMI2(SetReal)(void *c, const uint32_t *vr, size_t n, const double *values) {
    return set(c, vr, n, values);
}
#define ABSENT2(type)                                                                  \
    EXPORT int FMI2(Get##type)(void *c, const uint32_t *vr, size_t n, void *values) {  \
        return no_such_variables(c, n);                                                \
    }                                                                                  \
    EXPORT int FMI2(Set##type)(void *c, const uint32_t *vr, size_t n, void *values) {  \
        return no_such_variables(c, n);                                                \
    }
ABSENT2(Integer) ABSENT2(Boolean) ABSENT2(String)

EXPORT int FMI2(GetFMUstate)(void *c, void **state) { return take_snapshot(c, state); }
EXPORT int FMI2(SetFMUstate)(void *c, void *state) { return apply_snapshot(c, state); }
EXPORT int FMI2(FreeFMUstate)(void *c, void **state) { return free_snapshot(state); }
EXPORT int FMI2(SerializedFMUstateSize)(void *c, void *state, size_t *size) {
    return snapshot_size(c, state, size);
}
EXPORT int FMI2(SerializeFMUstate)(void *c, void *state, char *bytes, size_t size) {
    return serialise(c, state, bytes, size);
}
EXPORT int FMI2(DeSerializeFMUstate)(void *c, const char *bytes, size_t size, void **state) {
    return deserialise(c, bytes, size, state);
}
EXPORT int FMI2(GetDirectionalDerivative)(void *c, const uint32_t *unknowns, size_t n_unknowns,
                                          const uint32_t *knowns, size_t n_knowns,
                                          const double *seeds, double *slopes) {
    return directional_derivative(c, unknowns, n_unknowns, knowns, n_knowns, seeds, slopes);
}

EXPORT int FMI2(EnterEventMode)(void *c) { return OK; }
EXPORT int FMI2(NewDiscreteStates)(void *c, EventInfo2 *info) {
    bool jumped;
    double next;
    const int status = update_discrete_states(c, &jumped, &next);
    *info = (EventInfo2){.new_states = jumped};
    if (isfinite(next)) info->has_next_time = 1, info->next_time = next;
    return status;
}
EXPORT int FMI2(EnterContinuousTimeMode)(void *c) { return OK; }
EXPORT int FMI2(CompletedIntegratorStep)(void *c, int final, int *event, int *stop) {
    *event = *stop = 0;
    return complete_step(c);
}
EXPORT int FMI2(SetTime)(void *c, double time) { return set_time(c, time); }
EXPORT int FMI2(SetContinuousStates)(void *c, const double *x, size_t n) {
    return set_states(c, x, n);
}
EXPORT int FMI2(GetContinuousStates)(void *c, double *x, size_t n) {
    return get_vector(c, STATE(0), x, n);
}
EXPORT int FMI2(GetDerivatives)(void *c, double *dx, size_t n) {
    return get_vector(c, DERIVATIVE(0), dx, n);
}
EXPORT int FMI2(GetNominalsOfContinuousStates)(void *c, double *nominals, size_t n) {
    return get_nominals(c, nominals, n);
}
EXPORT int FMI2(GetEventIndicators)(void *c, double *z, size_t n) { return get_indicators(c, z, n); }

EXPORT int FMI2(DoStep)(void *c, double now, double step, int final) {
    return do_step(c, now, step);
}

/* These must exist, and the model description says not to call them. They read no argument. */
#define UNSUPPORTED2(name) \
    EXPORT int FMI2(name)(void *c) { return fail(c, "fmi2" #name " is not supported"); }
UNSUPPORTED2(SetRealInputDerivatives) UNSUPPORTED2(GetRealOutputDerivatives)
UNSUPPORTED2(CancelStep)

/* No step is ever pending or discarded, so there is no status: the answer is fmi2Discard. */
#define NO_STATUS2(name) EXPORT int FMI2(name)(void *c, int kind, void *value) { return 2; }
NO_STATUS2(GetStatus) NO_STATUS2(GetRealStatus) NO_STATUS2(GetIntegerStatus)
NO_STATUS2(GetBooleanStatus) NO_STATUS2(GetStringStatus)
