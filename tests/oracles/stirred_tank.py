"""The stirred tank, with its constants multiplied out, and its loops as plain PI controllers."""

from math import exp, inf, log, pi

from scipy.integrate import odeint

START = {
    "volume": 7,
    "x": 0.035,
    "s": 13.86,
    "acetate": 0.02,
    "o2": 0.21,
    "carbonate": 0,
    "ammonia": 60,
    "ph": 7,
    "do_probe": 100,
    "ph_probe": 7,
    "bubble_o2": 0.2095,
    "bubble_co2": 0.0004,
    "offgas_o2": 0.2095,
    "offgas_co2": 0.0004,
    "temperature": 37,
    "t_jacket": 37,
}


def rates(state, _, feed, base, stirrer, gas, oxygen, jacket):
    v, x, s, a, o, c, n, ph, do_probe, ph_probe, b_o, b_c, y_o, y_c, t, t_j = state.tolist()
    s_, a_, o_ = max(s, 0), max(a, 0), max(o, 0)
    act = exp(0.0495 * (t - 37)) * 1.02 / (1 + 10 ** (5 - ph) + 10 ** (ph - 9))
    q_s = 1.3 * act * s_ / (s_ + 0.05) / (1 + a_ / 5)
    capacity = 0.468 * act * o_ / (o_ + 0.002) / (1 + a_ / 4)
    q_ox = min(q_s, capacity + 0.612 / 0.388 * max(capacity - 0.04, 0))
    q_growth = max(q_ox - 0.04, 0)
    q_energy = q_ox - 0.612 * q_growth
    q_in = min(0.06 * a_ / (a_ + 0.05), max(capacity - q_energy, 0) / 0.52)
    q_out = 0.667 * 0.82 * (q_s - q_ox)
    mu = 0.51 * q_growth + 0.15 * (q_s - q_ox) + 0.4 * q_in
    our = (q_energy + 0.52 * q_in) * x / 0.03
    cpr = ((q_s + q_in - q_out) / 0.03 - 40 * mu) * x

    power = 5000 * (stirrer / 60) ** 3 * 0.07**5
    kla = 7.2 * (1000 * power / v) ** 0.7 * (gas / 60000 / (pi * 0.105**2)) ** 0.2
    f_n = 1 / (1 + 10 ** (ph - 8.9))
    f_p, f_a, f_c = (1 / (1 + 10 ** (pk - ph)) for pk in (6.8, 4.76, 6.3))
    otr = kla * (1.07 * 0.938 * b_o - o)
    ctr = 0.9 * kla * (c * (1 - f_c) - 24.6 * 0.938 * b_c)
    n_in = 60000 * gas / 22.414
    n_out = n_in + (ctr - otr) * v

    d = (feed + base) / v
    r_a, r_n, r_c = (q_out - q_in) * x, 13400 * base / v - 8 * mu * x, cpr - ctr
    buffers = ((n, f_n), (700 / v, f_p), (a / 0.06, f_a), (c, f_c))
    beta = log(10) * sum(total * f * (1 - f) for total, f in buffers)
    watts = 460 * our * v / 3600 + power + 40 * (t_j - t) + (22 - t)
    return (
        feed + base,
        (mu - d) * x,
        520 * feed / v - d * s - q_s * x,
        r_a - d * a,
        otr - our - d * o,
        r_c - d * c,
        r_n - d * n,
        (f_n * r_n - f_a * r_a / 0.06 - f_c * r_c) / beta,
        180 * (100 * o / (1.07 * 0.938 * 0.2095) - do_probe),
        360 * (ph - ph_probe),
        (n_in * (0.2095 + 0.7905 * oxygen) - n_out * b_o - otr * v) / 20,
        (n_in * 0.0004 * (1 - oxygen) - n_out * b_c + ctr * v) / 20,
        n_out * (b_o - y_o) / 240,
        n_out * (b_c - y_c) / 240,
        3600 * watts / (4180 * v) + d * (22 - t),
        40 * (jacket - t_j),
    )


def advance(state, hours, inputs, tolerance=1e-10):
    """The state by name, after ``inputs`` were held in the order that ``rates`` takes them."""
    start = list(state.values())
    path = odeint(
        rates, start, [0, hours], inputs, rtol=tolerance, atol=tolerance / 1e3, mxstep=10**5
    )
    return dict(zip(state, path[-1].tolist(), strict=True))


class Pi:
    """A PI controller with external reset, run every 10 s."""

    def __init__(self, gain, seconds, low, high, reset=0.0):
        self.gain, self.low, self.high, self.reset = gain, low, high, reset
        self.share = 1 - exp(-10 / seconds)

    def output(self, error):
        return min(max(self.gain * error + self.reset, self.low), self.high)

    def follow(self, applied):
        self.reset += self.share * (applied - self.reset)


def closed_loop(rate, cutback=True):
    """The figures of 20 h with an exponential feed of this rate, and sensors without noise."""
    loops = (
        Pi(0.004, 40, 0, 3),
        Pi(1, 600, 0, 0.15),
        Pi(4, 600, 10, 55, reset=37),
        Pi(-0.001, 60, 0, 0.6),
    )
    state, demanding, high_samples = START, False, 0
    feed_start, cutback_start, peak = inf, inf, 0
    for step in range(7200):
        hours, do = step / 360, state["do_probe"]
        errors = (30 - do, 7 - state["ph_probe"], 37 - state["temperature"], 20 - do)
        supply, base, jacket, allowed = map(Pi.output, loops, errors)
        demanding = demanding or supply > 0.5
        high_samples = high_samples + 1 if demanding and do > 45 else 0
        if high_samples == 3:
            feed_start = min(feed_start, hours)
        feed = 0
        if hours >= feed_start:
            feed = min((rate / 0.51 + 0.04) * 45 / 520 * exp(rate * (hours - feed_start)), 0.6)
            if cutback and allowed < feed:
                feed = allowed
                # In its first minutes, the feed only rises through the selector.
                if hours > feed_start + 0.5:
                    cutback_start = min(cutback_start, hours)
        for loop, applied in zip(loops, (supply, base, jacket, feed), strict=True):
            loop.follow(applied)
        first, second, third = (min(max(supply - start, 0), 1) for start in range(3))
        inputs = (feed, base, 400 + 600 * first, 3.5 + 7 * second, 0.2 * third, jacket)
        state = advance(state, 1 / 360, inputs, tolerance=1e-6)
        peak = max(peak, state["acetate"])
    return {
        "feed_start": feed_start,
        "cutback_start": cutback_start,
        "x": state["x"],
        "biomass": state["x"] * state["volume"],
        "peak_acetate": peak,
    }
