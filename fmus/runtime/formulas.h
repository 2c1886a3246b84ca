/* Functions that the generated equations call. */

/* One term of the chain rule. A zero must hide an infinite factor, as for sqrt(x) at 0. */
static inline double chain(double seed, double slope) {
    return seed == 0 || slope == 0 ? 0 : seed * slope;
}

typedef struct {
    int count;
    const double *x, *y;
} Table;

/* How many of the table's points lie at or below x. */
static inline int points_below(const Table *table, double x) {
    int low = 0, high = table->count;
    while (low < high) {
        const int middle = (low + high) / 2;
        if (table->x[middle] <= x) low = middle + 1;
        else high = middle;
    }
    return low;
}

static inline double table_slope(const Table *table, double x) {
    const int i = points_below(table, x);
    if (i == 0 || i == table->count) return 0;
    return (table->y[i] - table->y[i - 1]) / (table->x[i] - table->x[i - 1]);
}

static inline double table_value(const Table *table, double x) {
    const int i = points_below(table, x);
    if (isnan(x)) return x;
    if (i == 0 || i == table->count) return table->y[i ? i - 1 : 0];
    return table->y[i - 1] + table_slope(table, x) * (x - table->x[i - 1]);
}

/* The residual of an algebraic equation at the values in w, and its slope in the unknown. */
typedef double Residual(const double *v, double hours, const double *x, const double *w,
                        double *slope);

/* Sets w[index] to the root between the bounds, or to NaN if the residual keeps its sign.
 *
 * This is Newton's method, with bisection where that is slow or leaves the bracket. It starts in
 * the middle every time, so that the result does not depend on earlier calls.
 */
static inline void solve(Residual *residual, const double *v, double hours, const double *x,
                         double *w, int index, double low, double high) {
    double *root = &w[index], slope, step = high - low;
    *root = low;
    const double at_low = residual(v, hours, x, w, &slope);
    if (at_low == 0) return;
    *root = high;
    const double at_high = residual(v, hours, x, w, &slope);
    if (at_high == 0) return;
    const bool bracketed = (at_low < 0 && at_high > 0) || (at_low > 0 && at_high < 0);
    *root = low + step / 2;
    for (int i = 0; bracketed && i < 2200; i++) { /* enough to bisect any range of doubles */
        const double value = residual(v, hours, x, w, &slope);
        if (isnan(value)) break;
        if (value == 0) return;
        if ((value < 0) == (at_low < 0)) low = *root;
        else high = *root;
        double next = *root - value / slope;
        if (!isfinite(slope) || !(next >= low && next <= high) || fabs(next - *root) > step / 2)
            next = low + (high - low) / 2;
        step = fabs(next - *root);
        *root = next;
        if (step <= 4 * DBL_EPSILON * fabs(next)) return;
    }
    *root = NAN;
}
