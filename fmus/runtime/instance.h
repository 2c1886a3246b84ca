/* One instance of the model: its life cycle and its variables, whatever the FMI version. */
enum { OK = 0, FAILED = 3 }; /* as in both standards */
#define LONGEST_MESSAGE 1024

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
    double v[VARIABLES];
    Solver solver;
    int64_t phase;
} Core;

typedef struct Instance {
    Core core;
    Queue queues[DELAYS + 1];
    bool stale;   /* the computed variables lag behind the others */
    bool retuned; /* a parameter has changed since they were last checked */
    bool co_simulation;
    char name[128];
    void *environment;
    void (*callback)(void);
    void (*log)(const struct Instance *, const char *message);
} Instance;

static int fail(const Instance *self, const char *format, ...) {
    char message[LONGEST_MESSAGE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    if (self && self->callback) self->log(self, message);
    return FAILED;
}

static int expect(const Instance *self, Phase phase, const char *action) {
    return self->core.phase == phase ? OK : fail(self, "%s is not allowed at this point", action);
}

static int reset(Instance *self) {
    for (int i = 0; i < VARIABLES; i++) self->core.v[i] = VARIABLE[i].start;
    for (int i = 0; i < DELAYS; i++) self->queues[i].first = self->queues[i].end = 0;
    self->core.solver = (Solver){TOLERANCE, 0};
    self->core.phase = INSTANTIATED;
    self->stale = self->retuned = true;
    return OK;
}

static Instance *create(Instance draft, const char *name, const char *token) {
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

static int set_up(Instance *self, bool has_tolerance, double tolerance, double start) {
    if (expect(self, INSTANTIATED, "setting up")) return FAILED;
    if (has_tolerance && tolerance > 0) self->core.solver.tolerance = fmax(tolerance, 1e-14);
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
    if (self->retuned) model_constants(v);
    if (starting) model_start(v);
    for (int i = 0; i < DELAYS; i++) {
        if (v[DELAY[i].hours] == 0) v[DELAY[i].delayed] = v[DELAY[i].input];
        else if (starting) v[DELAY[i].delayed] = v[DELAY[i].before];
    }
}

static void refresh(Instance *self) {
    if (!self->stale) return;
    double *v = self->core.v;
    refresh_knowns(self);
    rates(v, v[TIME] / HOUR, &v[STATE(0)], &v[DERIVATIVE(0)]);
    for (int i = 0; i < STATES; i++) v[DERIVATIVE(i)] /= HOUR;
    model_outputs(v, v[TIME] / HOUR, &v[STATE(0)]);
    self->stale = false;
}

/* Parameters are judged together, since one at a time they may pass through a bad set. */
static int check_parameters(Instance *self) {
    refresh_knowns(self);
    if (!self->retuned) return OK;
    const char *objection = model_objection(self->core.v);
    if (objection) return fail(self, "%s", objection);
    self->retuned = false;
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
    return OK;
}

static int terminate(Instance *self) {
    refresh(self);
    self->core.phase = TERMINATED;
    return OK;
}

static int check_references(const Instance *self, const uint32_t *references, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (references[i] >= VARIABLES)
            return fail(self, "there is no value reference %lu", (unsigned long)references[i]);
    return OK;
}

static int get(Instance *self, const uint32_t *references, size_t count, double *values) {
    if (check_references(self, references, count)) return FAILED;
    refresh(self);
    for (size_t i = 0; i < count; i++) values[i] = self->core.v[references[i]];
    return OK;
}

static int set(Instance *self, const uint32_t *references, size_t count, const double *values) {
    if (check_references(self, references, count)) return FAILED;
    for (size_t i = 0; i < count; i++) {
        const Variable *variable = &VARIABLE[references[i]];
        if (variable->access == COMPUTED)
            return fail(self, "%s is computed and cannot be set", variable->name);
        if (variable->access == FIXED && self->core.phase >= RUNNING)
            return fail(self, "%s can be set only before the start", variable->name);
        if (!isfinite(values[i])) return fail(self, "%s must be a finite number", variable->name);
        if (variable->access != INPUT && within(references[i], values[i]) != values[i])
            return fail(self, "%s = %g is outside its range, %g to %g", variable->name, values[i],
                        variable->low, variable->high);
        self->core.v[references[i]] = values[i];
        self->retuned |= variable->access != INPUT;
        self->stale = true;
    }
    return OK;
}

static int no_such_variables(const Instance *self, size_t count) {
    return count ? fail(self, "this FMU has only 64-bit real variables") : OK;
}

static int directional_derivative(Instance *self, const uint32_t *unknowns, size_t unknown_count,
                                  const uint32_t *knowns, size_t known_count, const double *seeds,
                                  double *slopes) {
    double *v = self->core.v, dv[VARIABLES] = {0};
    if (check_references(self, unknowns, unknown_count)) return FAILED;
    if (check_references(self, knowns, known_count)) return FAILED;
    for (size_t i = 0; i < known_count; i++) {
        if (knowns[i] > STATES && VARIABLE[knowns[i]].access != INPUT)
            return fail(self, "%s is not a state or an input", VARIABLE[knowns[i]].name);
        dv[knowns[i]] += knowns[i] == TIME ? seeds[i] / HOUR : seeds[i];
    }
    refresh(self);
    for (int i = 0; i < DELAYS; i++)
        if (v[DELAY[i].hours] == 0) dv[DELAY[i].delayed] = dv[DELAY[i].input];
    tangent(v, v[TIME] / HOUR, &v[STATE(0)], dv);
    for (int i = 0; i < STATES; i++) dv[DERIVATIVE(i)] /= HOUR;
    for (size_t i = 0; i < unknown_count; i++) slopes[i] = dv[unknowns[i]];
    return OK;
}
