/* Moving through time: by the FMU's own solver, or by the importer's. */
#define MAX_STATE_EVENTS 10000 /* in one communication step */

/* Makes room for a total number of items from the queue's first on. */
static bool reserve(Queue *queue, size_t count) {
    if (queue->first + count <= queue->capacity) return true;
    if (2 * count > queue->capacity) {
        Pending *items = realloc(queue->items, 2 * count * sizeof *items);
        if (!items) return false;
        queue->items = items, queue->capacity = 2 * count;
    }
    queue->end -= queue->first;
    memmove(queue->items, queue->items + queue->first, queue->end * sizeof *queue->items);
    queue->first = 0;
    return true;
}

/* Inputs are constant over a step, so a queue of their changes gives a dead time exactly. */
static bool enqueue(Instance *self) {
    const double *v = self->core.v;
    for (int i = 0; i < DELAYS; i++) {
        Queue *queue = &self->queues[i];
        const size_t count = queue->end - queue->first;
        const double newest = count ? queue->items[queue->end - 1].value : v[DELAY[i].delayed];
        if (v[DELAY[i].input] == newest) continue;
        if (!reserve(queue, count + 1)) return false;
        queue->items[queue->end++] =
            (Pending){v[TIME] + v[DELAY[i].hours] * HOUR, v[DELAY[i].input]};
    }
    return true;
}

/* Hands over what is due now, and returns when the next value is. */
static double dequeue(Instance *self, double rounding) {
    double *v = self->core.v, next = INFINITY;
    for (int i = 0; i < DELAYS; i++) {
        Queue *queue = &self->queues[i];
        while (queue->first < queue->end && queue->items[queue->first].due <= v[TIME] + rounding)
            v[DELAY[i].delayed] = queue->items[queue->first++].value;
        if (queue->first < queue->end) next = fmin(next, queue->items[queue->first].due);
    }
    return next;
}

static int check_stop_time(Instance *self, double time) {
    const double stop = self->core.stop_time;
    if (time <= stop + 1e-9 * fabs(stop)) return OK;
    return fail(self, "%.9g s is past the stop time, %.9g s", time, stop);
}

/* The solver cannot pass the point where an unknown leaves its bounds, so look just beyond it. */
static int solver_failure(Instance *self, Outcome outcome) {
    const double ahead = 1e-3; /* seconds */
    double v[SLOTS];
    char cause[512];
    refresh(self);
    if (check_unknowns(self, self->core.v)) return FAILED;
    memcpy(v, self->core.v, sizeof v);
    for (int i = 0; i < STATES; i++)
        if (isfinite(v[DERIVATIVE(i)])) v[STATE(i)] += ahead * v[DERIVATIVE(i)];
    model_outputs(v, (v[TIME] + ahead) / HOUR, &v[STATE(0)]);
    if (check_unknowns(self, v)) return FAILED;
    snprintf(cause, sizeof cause, outcome.cause, VARIABLE[STATE(outcome.state)].name);
    return fail(self, "the solver gave up at %.6g h: %s", v[TIME] / HOUR, cause);
}

static int do_step(Instance *self, double now, double seconds) {
    double *v = self->core.v;
    const double end = now + seconds, rounding = 64 * DBL_EPSILON * fabs(end);
    if (!self->co_simulation) return fail(self, "Model Exchange has no step of its own");
    if (expect(self, RUNNING, "a step") || check_parameters(self)) return FAILED;
    if (!(seconds >= 0) || !isfinite(end)) return fail(self, "cannot step by %g s", seconds);
    if (fabs(now - v[TIME]) > 1e-6 * (1 + fabs(now)))
        return fail(self, "a step starts at %.9g s, but the model is at %.9g s", now, v[TIME]);
    if (check_stop_time(self, end)) return FAILED;
    v[TIME] = now;
    self->stale = true;
    if (!enqueue(self)) return fail(self, "no memory left for the dead time");
    for (int state_events = 0;;) {
        double due = dequeue(self, rounding);
        bool jumped;
        if (handle_events(self, &jumped)) return FAILED;
        if (v[TIME] == end) return OK;
        if (SWITCHES > INDICATORS) due = fmin(due, next_time_event(v));
        const double until = due < end - rounding ? due : end;
        const Outcome outcome = integrate(&self->core.solver, v, until - v[TIME]);
        if (outcome.cause) return solver_failure(self, outcome);
        v[TIME] = outcome.crossed ? fmin(v[TIME], until) : until;
        if (outcome.crossed && ++state_events > MAX_STATE_EVENTS)
            return fail(self,
                        "at %.6g h, '%s' switches endlessly. Give it hysteresis with "
                        "model.discrete() and model.when(), or write the rate along the limit",
                        v[TIME] / HOUR, outcome.crossed->text);
    }
}

static int complete_step(Instance *self) {
    if (expect(self, RUNNING, "a step")) return FAILED;
    return check_stop_time(self, self->core.v[TIME]);
}

static int set_time(Instance *self, double time) {
    self->core.v[TIME] = time;
    self->stale = true;
    return OK;
}

static int check_count(Instance *self, size_t count) {
    return count == STATES ? OK : fail(self, "the model has %d states", STATES);
}

static int set_states(Instance *self, const double *x, size_t count) {
    if (check_count(self, count)) return FAILED;
    for (int i = 0; i < STATES; i++) set_state(self, i, x[i]);
    return OK;
}

/* The states or their derivatives, by the value reference of the first. */
static int get_vector(Instance *self, int first, double *values, size_t count) {
    if (check_count(self, count)) return FAILED;
    refresh(self);
    for (int i = 0; i < STATES; i++) values[i] = self->core.v[first + i];
    return first == STATE(0) ? OK : check_unknowns(self, self->core.v);
}

static int get_indicators(Instance *self, double *z, size_t count) {
    if (count != INDICATORS) return fail(self, "the model has %d event indicators", INDICATORS);
    refresh(self);
    for (int i = 0; i < INDICATORS; i++) z[i] = self->core.v[INDICATOR(i)];
    return OK;
}

static int get_nominals(Instance *self, double *nominals, size_t count) {
    if (check_count(self, count)) return FAILED;
    for (int i = 0; i < STATES; i++) nominals[i] = VARIABLE[STATE(i)].nominal;
    return OK;
}
