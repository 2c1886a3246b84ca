/* One instance of the model: its life cycle and its log, whatever the FMI version. */
enum { OK = 0, WARNING = 1, DISCARD = 2, FAILED = 3 }; /* as in both standards */
#define MAX_MESSAGE 1024

typedef enum { INSTANTIATED, INITIALISING, RUNNING, TERMINATED } Phase;

typedef struct {
    double due, value;
} Pending;

/* The input values that are on their way through a dead time. */
typedef struct {
    Pending *items;
    size_t first, end, capacity;
} Queue;

typedef struct {
    double v[SLOTS];
    Solver solver;
    double stop_time;
    int64_t phase;
} Core;

typedef struct Instance {
    Core core;
    Queue queues[DELAYS + 1];
    bool stale;              /* the computed variables lag behind the others */
    bool parameters_changed; /* a parameter has changed since they were last checked */
    bool failed;             /* after an error, only a reset or a saved state lets it go on */
    bool co_simulation;
    bool logging[FAILED + 1]; /* by status */
    bool warned[VECTOR_SIZE]; /* by state */
    char name[128];
    void *environment;
    void (*callback)(void);
    void (*log)(const struct Instance *, int status, const char *message);
} Instance;

static const char *const CATEGORY[] = {"", "logStatusWarning", "logStatusDiscard", "logStatusError"};

/* Logs a message and returns its status. The standard asks for errors even with logging off. */
static int report(Instance *self, int status, const char *format, ...) {
    char message[MAX_MESSAGE];
    va_list arguments;
    if (!self) return status;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    self->failed |= status == FAILED;
    if (self->callback && (status == FAILED || self->logging[status]))
        self->log(self, status, message);
    return status;
}
#define fail(self, ...) report(self, FAILED, __VA_ARGS__)

static int set_logging(Instance *self, bool on, size_t count, const char *const *categories) {
    for (int status = WARNING; status <= FAILED; status++) {
        bool named = count == 0;
        for (size_t i = 0; i < count; i++) named |= !strcmp(categories[i], CATEGORY[status]);
        if (named) self->logging[status] = on;
    }
    return OK;
}

static int expect(Instance *self, Phase phase, const char *action) {
    if (self->failed) return fail(self, "%s is not allowed after an error", action);
    return self->core.phase == phase ? OK : fail(self, "%s is not allowed at this point", action);
}

static int reset(Instance *self) {
    for (int i = 0; i < SLOTS; i++) self->core.v[i] = i < VARIABLES ? VARIABLE[i].start : 0;
    for (int i = 0; i < DELAYS; i++) self->queues[i].first = self->queues[i].end = 0;
    self->core.solver = (Solver){TOLERANCE, 0};
    self->core.stop_time = INFINITY;
    self->core.phase = INSTANTIATED;
    self->failed = false;
    memset(self->warned, 0, sizeof self->warned);
    self->stale = self->parameters_changed = true;
    return OK;
}

static Instance *create(Instance draft, const char *name, const char *token, bool logging) {
    set_logging(&draft, logging, 0, NULL);
    snprintf(draft.name, sizeof draft.name, "%s", name ? name : "");
    if (!token || strcmp(token, TOKEN)) {
        fail(&draft, "the model description belongs to another binary");
        return NULL;
    }
    Instance *self = malloc(sizeof *self);
    if (self) *self = draft, reset(self);
    return self;
}

static void destroy(Instance *self) {
    for (int i = 0; self && i < DELAYS; i++) free(self->queues[i].items);
    free(self);
}

static int set_up(Instance *self, bool has_tolerance, double tolerance, double start,
                  bool has_stop, double stop) {
    if (expect(self, INSTANTIATED, "setting up")) return FAILED;
    if (has_tolerance && tolerance > 0) self->core.solver.tolerance = fmax(tolerance, 1e-14);
    if (has_stop) self->core.stop_time = stop;
    self->core.v[TIME] = start;
    self->stale = true;
    return OK;
}

static int enter_initialisation(Instance *self) {
    if (expect(self, INSTANTIATED, "initialising")) return FAILED;
    self->core.phase = INITIALISING;
    return OK;
}

static void refresh_knowns(Instance *self) {
    double *v = self->core.v;
    const bool starting = self->core.phase < RUNNING;
    if (self->parameters_changed) model_constants(v);
    if (starting) model_start(v);
    for (int i = 0; i < DELAYS; i++) {
        if (v[DELAY[i].hours] == 0) v[DELAY[i].delayed] = v[DELAY[i].input];
        else if (starting) v[DELAY[i].delayed] = v[DELAY[i].before];
    }
    if (starting) initialise_levels(v, v[TIME] / HOUR, &v[STATE(0)]);
}

static void refresh(Instance *self) {
    if (!self->stale) return;
    double *v = self->core.v;
    refresh_knowns(self);
    rates(v, v[TIME] / HOUR, &v[STATE(0)], &v[DERIVATIVE(0)]);
    for (int i = 0; i < STATES; i++) v[DERIVATIVE(i)] /= HOUR;
    model_outputs(v, v[TIME] / HOUR, &v[STATE(0)]);
    if (INDICATORS > 0) indicators(v, v[TIME] / HOUR, &v[STATE(0)], &v[INDICATOR(0)]);
    self->stale = false;
}

/* In Model Exchange the importer's solver may try again with a shorter step. */
static int check_unknowns(Instance *self, const double *v) {
    for (int i = 0; UNKNOWNS > 0 && i < VARIABLES; i++)
        if (VARIABLE[i].access == UNKNOWN && isnan(v[i]) && self->core.phase == RUNNING)
            return report(self, self->co_simulation ? FAILED : DISCARD,
                          "at %.6g h, the equation of %s has no solution between %g and %g",
                          v[TIME] / HOUR, VARIABLE[i].name, VARIABLE[i].low, VARIABLE[i].high);
    return OK;
}

/* A limit stops only its own state, so the others may go on using what is not there. */
static void warn_of_limits(Instance *self) {
    const double *v = self->core.v;
    if (!self->logging[WARNING] || self->core.phase != RUNNING) return;
    for (int i = 0; i < STATES; i++) {
        const Variable *state = &VARIABLE[STATE(i)];
        Vector dx;
        if (!state->watched || v[STATE(i)] > state->low || self->warned[i]) continue;
        model_rates(v, v[TIME] / HOUR, &v[STATE(0)], dx);
        if (!(self->warned[i] = dx[i] < -1e-9 * state->nominal)) continue;
        report(self, WARNING,
               "at %.6g h, %s rests at its lower limit of %g while its rate is %g per hour, so "
               "other states may draw on what is not there. Let its uptake end at the limit, or "
               "declare the state with saturates=True",
               v[TIME] / HOUR, state->name, state->low, dx[i]);
    }
}

/* Parameters are judged together, since one at a time they may pass through a bad set. */
static int check_parameters(Instance *self) {
    refresh_knowns(self);
    if (!self->parameters_changed) return OK;
    const char *violated = model_requirements(self->core.v);
    if (violated) return fail(self, "%s", violated);
    self->parameters_changed = false;
    return OK;
}

static int exit_initialisation(Instance *self) {
    if (expect(self, INITIALISING, "ending the initialisation")) return FAILED;
    if (check_parameters(self)) return FAILED;
    for (int i = 0; i < DELAYS; i++)
        if (!self->co_simulation && self->core.v[DELAY[i].hours] != 0)
            return fail(self, "a dead time needs Co-Simulation: for Model Exchange set %s to 0",
                        VARIABLE[DELAY[i].hours].name);
    self->core.phase = RUNNING;
    self->stale = true;
    return OK;
}

static int terminate(Instance *self) {
    refresh(self);
    self->core.phase = TERMINATED;
    return OK;
}

