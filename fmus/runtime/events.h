/* What happens at an event: the switches take their new levels, and the states jump. */
#define MAX_EVENT_ITERATIONS 100

static int apply_jump(Instance *self, int index, double amount) {
    double *v = self->core.v, after[VARIABLES];
    memcpy(after, v, sizeof after);
    model_jump(v, v[TIME] / HOUR, &v[STATE(0)], index, amount, after);
    for (int i = 0; i < VARIABLES; i++) {
        if (!memcmp(&after[i], &v[i], sizeof *v)) continue;
        if (!(fabs(within(i, after[i]) - after[i]) <= 1e-9 * VARIABLE[i].nominal))
            return fail(self, "at %.6g h, '%s' would take %s to %g, outside its range",
                        v[TIME] / HOUR, JUMP[index], VARIABLE[i].name, after[i]);
        v[i] = within(i, after[i]);
    }
    update_levels(v, v[TIME] / HOUR, &v[STATE(0)]);
    return OK;
}

/* A trigger is a condition's truth or a dose's total, and its jump happens when it increases.
 * A jump may trigger others, so this repeats until nothing more happens. */
static int handle_events(Instance *self, bool *jumped) {
    double *v = self->core.v, triggers[JUMPS + 1];
    *jumped = false;
    if (!HAS_EVENTS) return OK;
    refresh_knowns(self);
    update_levels(v, v[TIME] / HOUR, &v[STATE(0)]);
    self->stale = true;
    for (int iteration = 0;; iteration++) {
        const char *fired = NULL;
        model_triggers(v, v[TIME] / HOUR, &v[STATE(0)], triggers);
        for (int i = 0; i < JUMPS; i++) {
            const double increase = triggers[i] - v[TRIGGER(i)];
            v[TRIGGER(i)] = triggers[i];
            if (increase <= 0) continue;
            if (apply_jump(self, i, increase)) return FAILED;
            fired = JUMP[i], *jumped = true;
        }
        if (!fired) return OK;
        if (iteration == MAX_EVENT_ITERATIONS)
            return fail(self, "at %.6g h, '%s' and other events trigger each other endlessly",
                        v[TIME] / HOUR, fired);
    }
}

/* Event Mode of Model Exchange. The next time event is infinite if there is none. */
static int update_discrete_states(Instance *self, bool *jumped, double *next) {
    *jumped = false, *next = INFINITY;
    if (check_parameters(self) || handle_events(self, jumped)) return FAILED;
    *next = next_time_event(self->core.v);
    return OK;
}

/* Brings all variables up to date. Co-Simulation has no Event Mode, so its events happen here. */
static int evaluate(Instance *self) {
    bool jumped;
    if (HAS_EVENTS && self->stale && self->co_simulation && self->core.phase == RUNNING)
        if (!self->failed && handle_events(self, &jumped)) return FAILED;
    refresh(self);
    return check_unknowns(self, self->core.v);
}
