/* Getting, setting and differentiating variables by their value references. */

static inline bool is_settable(const Variable *variable) {
    return variable->access == FIXED || variable->access == TUNABLE || variable->access == INPUT;
}

static int check_references(Instance *self, const uint32_t *references, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (references[i] >= VARIABLES)
            return fail(self, "there is no value reference %lu", (unsigned long)references[i]);
    return OK;
}

static int get(Instance *self, const uint32_t *references, size_t count, double *values) {
    if (check_references(self, references, count)) return FAILED;
    const int status = evaluate(self);
    if (status) return status;
    warn_of_limits(self);
    for (size_t i = 0; i < count; i++) values[i] = self->core.v[references[i]];
    return OK;
}

static inline void set_state(Instance *self, int i, double value) {
    self->core.v[STATE(i)] = VARIABLE[STATE(i)].clamped ? within(STATE(i), value) : value;
    if (self->core.phase < RUNNING) self->core.v[GIVEN(i)] = 1;
    self->stale = true;
}

static int set(Instance *self, const uint32_t *references, size_t count, const double *values) {
    if (check_references(self, references, count)) return FAILED;
    for (size_t i = 0; i < count; i++) {
        const Variable *variable = &VARIABLE[references[i]];
        if (variable->access == CONTINUOUS_STATE && !self->co_simulation) {
            set_state(self, references[i] - STATE(0), values[i]);
            continue;
        }
        const bool in_event = !self->co_simulation && self->core.phase == RUNNING;
        if (!is_settable(variable) && !(variable->access == DISCRETE_STATE && in_event))
            return fail(self, "%s is computed and cannot be set", variable->name);
        if (variable->access == FIXED && self->core.phase >= RUNNING)
            return fail(self, "%s can be set only before the start", variable->name);
        if (!isfinite(values[i])) return fail(self, "%s must be a finite number", variable->name);
        if (variable->access != INPUT && within(references[i], values[i]) != values[i])
            return fail(self, "%s = %g is outside its range, %g to %g", variable->name, values[i],
                        variable->low, variable->high);
        self->core.v[references[i]] = values[i];
        self->parameters_changed |= variable->access != INPUT;
        self->stale = true;
    }
    return OK;
}

static int no_such_variables(Instance *self, size_t count) {
    return count ? fail(self, "this FMU has only 64-bit real variables") : OK;
}

static int directional_derivative(Instance *self, const uint32_t *unknowns, size_t unknown_count,
                                  const uint32_t *knowns, size_t known_count, const double *seeds,
                                  double *slopes) {
    double *v = self->core.v, dv[VARIABLES] = {0}, by_parameters[VARIABLES] = {0};
    bool has_parameters = false;
    if (check_references(self, unknowns, unknown_count)) return FAILED;
    if (check_references(self, knowns, known_count)) return FAILED;
    for (size_t i = 0; i < known_count; i++) {
        const Variable *known = &VARIABLE[knowns[i]];
        if (knowns[i] > STATES && !is_settable(known))
            return fail(self, "%s is not a state, an input or a parameter", known->name);
        if (known->access == FIXED || known->access == TUNABLE)
            by_parameters[knowns[i]] += seeds[i], has_parameters = true;
        else dv[knowns[i]] += knowns[i] == TIME ? seeds[i] / HOUR : seeds[i];
    }
    const int status = evaluate(self);
    if (status) return status;
    if (self->core.phase < RUNNING) model_start_tangent(v, by_parameters, dv);
    for (int i = 0; i < DELAYS; i++)
        if (v[DELAY[i].hours] == 0) dv[DELAY[i].delayed] = dv[DELAY[i].input];
    tangent(model_tangent, v, v[TIME] / HOUR, &v[STATE(0)], dv);
    if (has_parameters) {
        tangent(model_parameter_tangent, v, v[TIME] / HOUR, &v[STATE(0)], by_parameters);
        for (int i = 0; i < VARIABLES; i++) dv[i] += by_parameters[i];
    }
    for (int i = 0; i < STATES; i++) dv[DERIVATIVE(i)] /= HOUR;
    for (size_t i = 0; i < unknown_count; i++) slopes[i] = dv[unknowns[i]];
    return OK;
}
