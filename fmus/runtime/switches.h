/* Switches: the discontinuities of the equations.
 *
 * A switch divides the range of its argument into numbered levels: 0 and 1 for a comparison, the
 * integers for floor, and the intervals of a table. The equations read the level, which changes
 * only at an event, so they are smooth in between.
 */
typedef double PerSwitch[SWITCHES + 1];

/* A time event takes effect this many hours early, so that rounding cannot hide it. */
static inline double time_margin(double hours) { return 1e-12 * (1 + fabs(hours)); }

static inline double level_at(const Switch *s, double argument, double level) {
    if (isnan(argument)) return level;
    if (s->kind == COMPARISON) return argument > (level ? 0 : s->band);
    return s->kind == FLOOR ? floor(argument) : points_below(s->table, argument);
}

/* The argument at which a level begins. */
static inline double lower_edge(const Switch *s, double level) {
    if (s->kind == FLOOR) return level;
    if (level < 1) return -INFINITY;
    if (s->kind == COMPARISON) return level > 1 ? INFINITY : 0;
    return level > s->table->count ? INFINITY : s->table->x[(int)level - 1];
}

/* Each round settles one more layer of switches that are nested in others. */
static void update_levels(double *v, double hours, const double *x) {
    bool changed = SWITCHES > 0;
    for (int round = 0; changed && round < SWITCHES; round++) {
        PerSwitch argument, slope;
        model_switches(v, hours, x, argument, slope);
        changed = false;
        for (int i = 0; i < SWITCHES; i++) {
            if (SWITCH[i].indicator < 0) argument[i] += slope[i] * (hours + time_margin(hours));
            const double level = level_at(&SWITCH[i], argument[i], v[LEVEL(i)]);
            changed |= level != v[LEVEL(i)];
            v[LEVEL(i)] = level;
        }
    }
}

/* The levels without regard to their past. From level 1, a comparison has no band. */
static void initialise_levels(double *v, double hours, const double *x) {
    for (int i = 0; i < SWITCHES; i++) v[LEVEL(i)] = 1;
    update_levels(v, hours, x);
}

/* The event indicators: each argument's distance from the end of its level, which is negative
 * beyond it and never zero. Returns a switch that has left its level, or NULL. */
static const Switch *indicators(const double *v, double hours, const double *x, double *z) {
    const Switch *crossed = NULL;
    PerSwitch argument, slope;
    model_switches(v, hours, x, argument, slope);
    for (int i = 0; i < SWITCHES; i++) {
        const Switch *s = &SWITCH[i];
        const double level = v[LEVEL(i)], at = argument[i] - (level ? 0 : s->band);
        if (s->indicator < 0) continue;
        const double distance =
            fmin(fabs(at - lower_edge(s, level)), fabs(lower_edge(s, level + 1) - at));
        z[s->indicator] = isfinite(distance) ? fmax(distance, 1e-30) : 1;
        if (level_at(s, argument[i], level) != level) z[s->indicator] *= -1, crossed = s;
    }
    return crossed;
}

/* In seconds, or infinity if there is none. */
static double next_time_event(const double *v) {
    const double hours = v[TIME] / HOUR;
    double next = INFINITY;
    PerSwitch offset, slope;
    if (SWITCHES > INDICATORS) model_switches(v, hours, &v[STATE(0)], offset, slope);
    for (int i = 0; i < SWITCHES; i++) {
        if (SWITCH[i].indicator >= 0 || slope[i] == 0) continue;
        const double edge = lower_edge(&SWITCH[i], v[LEVEL(i)] + (slope[i] > 0));
        next = fmin(next, (edge - offset[i]) / slope[i]);
    }
    return fmax(next, hours + time_margin(hours)) * HOUR;
}
