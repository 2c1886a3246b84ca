/* Error-controlled integration between two communication points.
 *
 * Every change of an input starts a transient, which an explicit pair (Dormand-Prince 5(4))
 * follows most cheaply. When that does not get through, the model is stiff, and the L-stable
 * Rosenbrock pair RODAS 4(3) does the rest. Both are in Hairer, Norsett and Wanner, Solving
 * Ordinary Differential Equations I and II.
 */
#define VECTOR_SIZE (STATES + 1) /* C has no empty arrays, and a model may have no state. */
#define EXPLICIT_ATTEMPTS 60
#define MAX_ATTEMPTS (STATES > 20 ? 50000 : 500000) /* An attempt costs STATES cubed. */
#define SHORTEST_PULSE 1e-4 /* hours; no step is shortened below this for an indicator's sake */

typedef double Vector[VECTOR_SIZE];

static inline double within(int reference, double value) {
    const Variable *variable = &VARIABLE[reference];
    return value < variable->low ? variable->low : value > variable->high ? variable->high : value;
}

static inline bool is_saturated(int i, double x, double rate) {
    const Variable *state = &VARIABLE[STATE(i)];
    return state->clamped && ((x <= state->low && rate < 0) || (x >= state->high && rate > 0));
}

/* Rates per hour. A state at its limit stays there while its rate points outwards. */
static void rates(const double *v, double hours, const double *x, double *dx) {
    Vector inside;
    for (int i = 0; i < STATES; i++)
        inside[i] = VARIABLE[STATE(i)].clamped ? within(STATE(i), x[i]) : x[i];
    model_rates(v, hours, inside, dx);
    for (int i = 0; SWITCHES > 0 && i < STATES; i++) {
        if (isfinite(dx[i])) continue;
        /* A branch such as sqrt(x) for x > 0 has no value just beyond its switch. */
        double switched[SLOTS];
        memcpy(switched, v, sizeof switched);
        initialise_levels(switched, hours, inside);
        model_rates(switched, hours, inside, dx);
        break;
    }
    for (int i = 0; i < STATES; i++)
        if (is_saturated(i, inside[i], dx[i])) dx[i] = 0;
}

typedef void Tangent(const double *v, double hours, const double *x, double *dv);

/* The slopes of all computed variables along the seeds in dv. Rates are per hour. */
static inline void tangent(Tangent *of_model, const double *v, double hours, const double *x,
                           double *dv) {
    Vector dx;
    model_rates(v, hours, x, dx);
    of_model(v, hours, x, dv);
    for (int i = 0; i < STATES; i++)
        if (is_saturated(i, x[i], dx[i])) dv[DERIVATIVE(i)] = 0;
}

static void dormand_prince(const double *v, double t, double h, const double *x, const double *dx,
                           double *next, double *error) {
    static const double C[7] = {0, 1 / 5., 3 / 10., 4 / 5., 8 / 9., 1, 1};
    static const double A[7][6] = {
        {0},
        {1 / 5.},
        {3 / 40., 9 / 40.},
        {44 / 45., -56 / 15., 32 / 9.},
        {19372 / 6561., -25360 / 2187., 64448 / 6561., -212 / 729.},
        {9017 / 3168., -355 / 33., 46732 / 5247., 49 / 176., -5103 / 18656.},
        {35 / 384., 0, 500 / 1113., 125 / 192., -2187 / 6784., 11 / 84.}};
    static const double E[7] = {71 / 57600.,      0,         -71 / 16695., 71 / 1920.,
                                -17253 / 339200., 22 / 525., -1 / 40.};
    Vector k[7];
    for (int i = 0; i < STATES; i++) k[0][i] = dx[i], error[i] = h * E[0] * dx[i];
    for (int stage = 1; stage < 7; stage++) {
        Vector sum = {0};
        for (int j = 0; j < stage; j++)
            for (int i = 0; i < STATES; i++) sum[i] += A[stage][j] * k[j][i];
        for (int i = 0; i < STATES; i++) next[i] = x[i] + h * sum[i];
        rates(v, t + C[stage] * h, next, k[stage]);
        for (int i = 0; i < STATES; i++) error[i] += h * E[stage] * k[stage][i];
    }
}

/* LU with row pivoting. A singular matrix gives NaN, which rejects the step. */
static void factorise(Vector *m, int *pivot) {
    for (int k = 0; k < STATES; k++) {
        pivot[k] = k;
        for (int i = k + 1; i < STATES; i++)
            if (fabs(m[i][k]) > fabs(m[pivot[k]][k])) pivot[k] = i;
        for (int j = k; j < STATES; j++) {
            double swap = m[k][j];
            m[k][j] = m[pivot[k]][j], m[pivot[k]][j] = swap;
        }
        for (int i = k + 1; i < STATES; i++) {
            m[i][k] /= m[k][k];
            for (int j = k + 1; j < STATES; j++) m[i][j] -= m[i][k] * m[k][j];
        }
    }
}

static void substitute(Vector *m, const int *pivot, double *b) {
    for (int k = 0; k < STATES; k++) {
        double swap = b[k];
        b[k] = b[pivot[k]], b[pivot[k]] = swap;
        for (int i = k + 1; i < STATES; i++) b[i] -= m[i][k] * b[k];
    }
    for (int k = STATES - 1; k >= 0; k--) {
        for (int j = k + 1; j < STATES; j++) b[k] -= m[k][j] * b[j];
        b[k] /= m[k][k];
    }
}

static void rodas(const double *v, double t, double h, const double *x, double *next,
                  double *error) {
    static const double GAMMA = 0.25;
    static const double T[6] = {0, 0.386, 0.21, 0.63, 1, 1};
    static const double D[6] = {0.25, -0.1043, 0.1035, -0.0362, 0, 0};
    static const double A[6][5] = {
        {0},
        {1.544},
        {0.9466785280815826, 0.2557011698983284},
        {3.314825187068521, 2.896124015972201, 0.9986419139977817},
        {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895},
        {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1}};
    static const double C[6][5] = {
        {0},
        {-5.6688},
        {-2.430093356833875, -0.2063599157091915},
        {-0.1073529058151375, -9.594562251023355, -20.47028614809616},
        {7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616},
        {8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
         -6.058818238834054}};
    Vector m[VECTOR_SIZE], in_time, k[6];
    int pivot[VECTOR_SIZE];
    for (int known = TIME; known <= STATES; known++) {
        double dv[VARIABLES] = {0};
        dv[known] = 1;
        tangent(model_tangent, v, t, x, dv);
        for (int i = 0; i < STATES; i++) {
            double slope = isfinite(dv[DERIVATIVE(i)]) ? dv[DERIVATIVE(i)] : 0;
            if (known == TIME) in_time[i] = slope;
            else m[i][known - 1] = (STATE(i) == known ? 1 / (GAMMA * h) : 0) - slope;
        }
    }
    factorise(m, pivot);
    for (int stage = 0; stage < 6; stage++) {
        for (int i = 0; i < STATES; i++) {
            next[i] = x[i];
            for (int j = 0; j < stage; j++) next[i] += A[stage][j] * k[j][i];
        }
        rates(v, t + T[stage] * h, next, k[stage]);
        for (int i = 0; i < STATES; i++) {
            k[stage][i] += h * D[stage] * in_time[i];
            for (int j = 0; j < stage; j++) k[stage][i] += C[stage][j] / h * k[j][i];
        }
        substitute(m, pivot, k[stage]);
    }
    for (int i = 0; i < STATES; i++) next[i] += k[5][i], error[i] = k[5][i];
}

/* The start of a step. */
typedef struct {
    const double *v, *x, *dx;
    double hours;
    bool stiff;
} Origin;

static inline void try_step(const Origin *from, double h, double *next, double *error) {
    if (from->stiff) rodas(from->v, from->hours, h, from->x, next, error);
    else dormand_prince(from->v, from->hours, h, from->x, from->dx, next, error);
}

/* The states and event indicators after a step. Returns a switch that has crossed, or NULL. */
static const Switch *probe(const Origin *from, double h, double *next, double *z) {
    Vector error;
    try_step(from, h, next, error);
    for (int i = 0; i < STATES; i++) next[i] = within(STATE(i), next[i]);
    return indicators(from->v, from->hours + h, next, z);
}

/* Shortens a step to its first state event, if it has one. Returns false if an indicator bends
 * so much in the step that it could cross zero and return unseen. */
static bool locate_event(const Origin *from, double *h, double *next, const Switch **crossed) {
    const double part = 0.381966; /* the golden section, which no period divides */
    PerSwitch first, inner, last;
    Vector x;
    for (int i = 0; i < STATES; i++) x[i] = within(STATE(i), next[i]);
    indicators(from->v, from->hours, from->x, first);
    const Switch *found = indicators(from->v, from->hours + *h, x, last);
    const Switch *early = probe(from, part * *h, x, inner);
    for (int i = 0; i < SWITCHES && *h > SHORTEST_PULSE; i++) {
        const int k = SWITCH[i].indicator;
        if (k < 0) continue;
        const double bend = fabs(first[k] + part * (last[k] - first[k]) - inner[k]);
        const double nearest = fmin(fabs(first[k]), fmin(fabs(inner[k]), fabs(last[k])));
        if (bend > nearest / 4 + SWITCH[i].band) return false;
    }
    if (early) found = early, *h *= part, memcpy(next, x, sizeof x);
    for (double before = 0; found && *h - before > 1e-13 * (1 + fabs(from->hours) + *h);) {
        const double middle = (before + *h) / 2;
        if ((early = probe(from, middle, x, inner)))
            found = early, *h = middle, memcpy(next, x, sizeof x);
        else before = middle;
    }
    *crossed = found;
    return true;
}

typedef struct {
    double tolerance;
    double step; /* in hours, to try next; 0 before the first */
} Solver;

typedef struct {
    const char *cause; /* NULL on success, else a format for the name of the state */
    int state;
    const Switch *crossed; /* the state event that ended the integration early */
} Outcome;

/* Takes the states in v from v[TIME] on by a span of seconds. After a failure or a state event,
 * v[TIME] says how far. */
static Outcome integrate(Solver *solver, double *v, double seconds) {
    const double start = v[TIME] / HOUR, span = seconds / HOUR;
    double *x = &v[STATE(0)], done = 0, h = solver->step > 0 ? solver->step : span;
    Outcome outcome = {NULL, 0, NULL};
    Vector dx, next, error;
    for (int attempt = 0; STATES + INDICATORS > 0 && done < span; attempt++) {
        const bool stiff = attempt >= EXPLICIT_ATTEMPTS, last = 1.01 * h >= span - done;
        double taken = last ? span - done : h;
        rates(v, start + done, x, dx);
        for (int i = STATES - 1; i >= 0; i--)
            if (!isfinite(dx[i])) outcome = (Outcome){"the rate of %s is not finite", i, NULL};
        if (!outcome.cause && done + taken == done)
            outcome.cause = "%s changes too fast to follow: it may be growing without bound";
        if (!outcome.cause && attempt == MAX_ATTEMPTS)
            outcome.cause = "%s needs too many solver steps: its rate may be discontinuous";
        if (outcome.cause) {
            v[TIME] += done * HOUR;
            return outcome;
        }
        const Origin from = {v, x, dx, start + done, stiff};
        try_step(&from, taken, next, error);

        double worst = 0;
        for (int i = 0; i < STATES; i++) {
            double size = fabs(x[i]) > fabs(next[i]) ? fabs(x[i]) : fabs(next[i]);
            double ratio = fabs(error[i]) / (size + 0.01 * VARIABLE[STATE(i)].nominal);
            if (!isfinite(ratio) || !isfinite(next[i])) ratio = INFINITY;
            if (ratio > worst) worst = ratio, outcome.state = i;
        }
        worst /= solver->tolerance;
        /* Square roots are exact everywhere, so the steps do not depend on the C library. */
        double factor = worst > 1e-4 ? 0.85 / sqrt(sqrt(worst)) : 8;
        double proposed = taken * (factor < 0.1 ? 0.1 : factor);
        if (INDICATORS > 0 && worst <= 1 && !locate_event(&from, &taken, next, &outcome.crossed)) {
            proposed = taken / 2;
        } else if (worst <= 1) {
            for (int i = 0; i < STATES; i++) {
                /* Rounding in the linear algebra must not lift a state off its limit. */
                const double noise = DBL_EPSILON * VARIABLE[STATE(i)].nominal;
                if (dx[i] != 0 || fabs(next[i] - x[i]) > noise) x[i] = within(STATE(i), next[i]);
            }
            if (INDICATORS > 0 && outcome.crossed) {
                v[TIME] += (done + taken) * HOUR;
                break;
            }
            done = last ? span : done + taken;
            if (last && proposed < h && factor >= 1) continue; /* it was cut short */
        }
        h = proposed;
    }
    solver->step = h;
    return outcome;
}
