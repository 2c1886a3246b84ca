/* The FMI 3.0 functions, declared with the plain C types behind the standard's own. */
#ifdef FMI3_FUNCTION_PREFIX
#define FMI3(name) PASTE(FMI3_FUNCTION_PREFIX, fmi3##name)
#else
#define FMI3(name) fmi3##name
#endif

typedef void Logger3(void *, int, const char *, const char *);

static void log_fmi3(const Instance *self, int status, const char *message) {
    ((Logger3 *)self->callback)(self->environment, status, CATEGORY[status], message);
}

static Instance draft3(bool co_simulation, void *environment, Logger3 *logger) {
    return (Instance){.co_simulation = co_simulation,
                      .environment = environment,
                      .callback = (void (*)(void))logger,
                      .log = log_fmi3};
}

static int one_each(Instance *self, size_t references, size_t values) {
    return references == values ? OK : fail(self, "every variable has exactly one value");
}

EXPORT const char *FMI3(GetVersion)(void) { return "3.0"; }
EXPORT int FMI3(SetDebugLogging)(void *c, bool on, size_t n, const char *const *kinds) {
    return set_logging(c, on, n, kinds);
}

EXPORT void *FMI3(InstantiateModelExchange)(const char *name, const char *token,
                                            const char *resources, bool visible, bool logging,
                                            void *environment, Logger3 *logger) {
    return create(draft3(false, environment, logger), name, token, logging);
}
EXPORT void *FMI3(InstantiateCoSimulation)(const char *name, const char *token,
                                           const char *resources, bool visible, bool logging,
                                           bool events, bool early_return, const uint32_t *wanted,
                                           size_t n_wanted, void *environment, Logger3 *logger,
                                           void (*update)(void)) {
    Instance draft = draft3(true, environment, logger);
    if (!events) return create(draft, name, token, logging);
    fail(&draft, "this FMU has no Event Mode in Co-Simulation: eventModeUsed must be false");
    return NULL;
}
EXPORT void *FMI3(InstantiateScheduledExecution)(void) { return NULL; }
EXPORT void FMI3(FreeInstance)(void *c) { destroy(c); }
EXPORT int FMI3(EnterInitializationMode)(void *c, bool has_tolerance, double tolerance,
                                         double start, bool has_stop, double stop) {
    if (set_up(c, has_tolerance, tolerance, start, has_stop, stop)) return FAILED;
    return enter_initialisation(c);
}
EXPORT int FMI3(ExitInitializationMode)(void *c) { return exit_initialisation(c); }
EXPORT int FMI3(Terminate)(void *c) { return terminate(c); }
EXPORT int FMI3(Reset)(void *c) { return reset(c); }

EXPORT int FMI3(GetFloat64)(void *c, const uint32_t *vr, size_t n, double *values, size_t m) {
    return one_each(c, n, m) ? FAILED : get(c, vr, n, values);
}
EXPORT int FMI3(SetFloat64)(void *c, const uint32_t *vr, size_t n, const double *values, size_t m) {
    return one_each(c, n, m) ? FAILED : set(c, vr, n, values);
}
#define ABSENT3(type)                                                    \
    EXPORT int FMI3(Get##type)(void *c, const uint32_t *vr, size_t n) {  \
        return no_such_variables(c, n);                                  \
    }                                                                    \
    EXPORT int FMI3(Set##type)(void *c, const uint32_t *vr, size_t n) {  \
        return no_such_variables(c, n);                                  \
    }
ABSENT3(Float32) ABSENT3(Int8) ABSENT3(UInt8) ABSENT3(Int16) ABSENT3(UInt16) ABSENT3(Int32)
ABSENT3(UInt32) ABSENT3(Int64) ABSENT3(UInt64) ABSENT3(Boolean) ABSENT3(String) ABSENT3(Binary)
ABSENT3(Clock)

EXPORT int FMI3(GetFMUState)(void *c, void **state) { return take_snapshot(c, state); }
EXPORT int FMI3(SetFMUState)(void *c, void *state) { return apply_snapshot(c, state); }
EXPORT int FMI3(FreeFMUState)(void *c, void **state) { return free_snapshot(state); }
EXPORT int FMI3(SerializedFMUStateSize)(void *c, void *state, size_t *size) {
    return snapshot_size(c, state, size);
}
EXPORT int FMI3(SerializeFMUState)(void *c, void *state, uint8_t *bytes, size_t size) {
    return serialise(c, state, bytes, size);
}
EXPORT int FMI3(DeserializeFMUState)(void *c, const uint8_t *bytes, size_t size, void **state) {
    return deserialise(c, bytes, size, state);
}
EXPORT int FMI3(GetDirectionalDerivative)(void *c, const uint32_t *unknowns, size_t n_unknowns,
                                          const uint32_t *knowns, size_t n_knowns,
                                          const double *seeds, size_t n_seeds, double *slopes,
                                          size_t n_slopes) {
    if (one_each(c, n_knowns, n_seeds) || one_each(c, n_unknowns, n_slopes)) return FAILED;
    return directional_derivative(c, unknowns, n_unknowns, knowns, n_knowns, seeds, slopes);
}

EXPORT int FMI3(EnterEventMode)(void *c) { return OK; }
EXPORT int FMI3(UpdateDiscreteStates)(void *c, bool *again, bool *stop, bool *new_nominals,
                                      bool *new_states, bool *has_next_time, double *next_time) {
    const int status = update_discrete_states(c, new_states, next_time);
    *again = *stop = *new_nominals = false;
    if (!(*has_next_time = isfinite(*next_time))) *next_time = 0;
    return status;
}
EXPORT int FMI3(EnterContinuousTimeMode)(void *c) { return OK; }
EXPORT int FMI3(CompletedIntegratorStep)(void *c, bool final, bool *event, bool *stop) {
    *event = *stop = false;
    return complete_step(c);
}
EXPORT int FMI3(SetTime)(void *c, double time) { return set_time(c, time); }
EXPORT int FMI3(SetContinuousStates)(void *c, const double *x, size_t n) {
    return set_states(c, x, n);
}
EXPORT int FMI3(GetContinuousStates)(void *c, double *x, size_t n) {
    return get_vector(c, STATE(0), x, n);
}
EXPORT int FMI3(GetContinuousStateDerivatives)(void *c, double *dx, size_t n) {
    return get_vector(c, DERIVATIVE(0), dx, n);
}
EXPORT int FMI3(GetNominalsOfContinuousStates)(void *c, double *nominals, size_t n) {
    return get_nominals(c, nominals, n);
}
EXPORT int FMI3(GetEventIndicators)(void *c, double *z, size_t n) { return get_indicators(c, z, n); }
EXPORT int FMI3(GetNumberOfEventIndicators)(void *c, size_t *n) { return *n = INDICATORS, OK; }
EXPORT int FMI3(GetNumberOfContinuousStates)(void *c, size_t *n) { return *n = STATES, OK; }

EXPORT int FMI3(DoStep)(void *c, double now, double step, bool final, bool *event, bool *stop,
                        bool *early, double *reached) {
    const int status = do_step(c, now, step);
    *event = *stop = *early = false;
    *reached = ((Instance *)c)->core.v[TIME];
    return status;
}

/* These must exist, and the model description says not to call them. They read no argument. */
#define UNSUPPORTED3(name) \
    EXPORT int FMI3(name)(void *c) { return fail(c, "fmi3" #name " is not supported"); }
UNSUPPORTED3(GetNumberOfVariableDependencies) UNSUPPORTED3(GetVariableDependencies)
UNSUPPORTED3(GetAdjointDerivative) UNSUPPORTED3(EnterConfigurationMode)
UNSUPPORTED3(ExitConfigurationMode) UNSUPPORTED3(GetIntervalDecimal)
UNSUPPORTED3(GetIntervalFraction) UNSUPPORTED3(GetShiftDecimal) UNSUPPORTED3(GetShiftFraction)
UNSUPPORTED3(SetIntervalDecimal) UNSUPPORTED3(SetIntervalFraction) UNSUPPORTED3(SetShiftDecimal)
UNSUPPORTED3(SetShiftFraction) UNSUPPORTED3(EvaluateDiscreteStates) UNSUPPORTED3(EnterStepMode)
UNSUPPORTED3(GetOutputDerivatives) UNSUPPORTED3(ActivateModelPartition)
