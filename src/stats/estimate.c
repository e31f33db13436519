#include "stats/estimate.h"

/* The 97.5% point of Student's t; past the table, its expansion in 1 / freedom. */
double student_point(int freedom)
{
    static const double table[] = {1.959964, 12.706205, 4.302653, 3.182446,
                                   2.776445, 2.570582,  2.446912, 2.364624};
    if (freedom < (int)PETSC_STATIC_ARRAY_LENGTH(table))
        return table[PetscMax(0, freedom)];
    return table[0] + (2.372271 + (2.822499 + 2.555850 / freedom) / freedom) / freedom;
}

estimate estimate_of(double nats, double variance, int groups)
{
    const double reach = student_point(groups - 1) * sqrt(variance);
    return (estimate){.bits = nats / M_LN2,
                      .low = (nats - reach) / M_LN2,
                      .high = (nats + reach) / M_LN2,
                      .shuffled = NAN,
                      .nats = nats,
                      .variance = variance,
                      .groups = groups};
}

estimate estimate_interrupted(void)
{
    estimate e = estimate_of(NAN, NAN, 0);
    e.interrupted = PETSC_TRUE;
    return e;
}

/* Every part has rows of every group, so what varies between groups does not average out. */
estimate estimate_mean(const estimate *parts, ptrdiff_t count)
{
    double nats = 0, variance = 0, lost = 0;
    int steps = 0;
    for (const estimate *part = parts; part < parts + count; part++) {
        nats += part->nats / (double)count;
        variance += part->variance / (double)count;
        lost += part->lost / (double)count;
        steps = PetscMax(steps, part->steps);
    }
    estimate mean = estimate_of(nats, parts->groups ? variance : variance / (double)count, parts->groups);
    mean.high += mean.lost = lost;
    mean.shuffled = parts->shuffled;
    mean.steps = steps;
    return mean;
}

json_t *estimate_dump(estimate e)
{
    return NUMBERS(NULL, {"bits", e.bits}, {"low", e.low}, {"high", e.high}, {"shuffled", e.shuffled},
                   {"steps", e.steps}, {"nats", e.nats}, {"variance", e.variance}, {"groups", e.groups},
                   {"lost", e.lost});
}

estimate estimate_parse(const json_t *dump)
{
    return (estimate){.bits = json_number_at(dump, "bits"),
                      .low = json_number_at(dump, "low"),
                      .high = json_number_at(dump, "high"),
                      .shuffled = json_number_at(dump, "shuffled"),
                      .steps = (int)json_number_at(dump, "steps"),
                      .nats = json_number_at(dump, "nats"),
                      .variance = json_number_at(dump, "variance"),
                      .groups = (int)json_number_at(dump, "groups"),
                      .lost = json_number_at(dump, "lost")};
}

estimate estimate_clipped(estimate e)
{
    const double shift = e.bits < 0 ? -e.bits : 0;
    e.bits += shift;
    e.high += shift;
    if (e.low < 0)
        e.low = 0;
    return e;
}

double jackknife_variance(const double *without, int count)
{
    double mean = 0, sum = 0;
    for (int g = 0; g < count; g++)
        mean += without[g] / count;
    for (int g = 0; g < count; g++)
        sum += PetscSqr(without[g] - mean);
    if (count > 1)
        return sum * (count - 1) / count;
    return NAN;
}

estimate estimate_from_sums(const term_sums *sums, int groups, double nats, double more_variance)
{
    double n = 0, total = 0, without[MAX_GROUPS];
    int present = 0;
    for (int g = 0; g < MAX_GROUPS; g++) {
        n += sums->of_group[g][0];
        total += sums->of_group[g][1];
    }
    for (int g = 0; g < groups; g++)
        if (sums->of_group[g][0] > 0)
            without[present++] = (total - sums->of_group[g][1]) / (n - sums->of_group[g][0]);
    const double variance = groups ? jackknife_variance(without, present)
                                   : fmax(0, sums->of_group[0][2] / n - PetscSqr(total / n)) / (n - 1);
    return estimate_of(nats, variance + more_variance, present);
}

PetscErrorCode estimate_from_terms(const samples *s, const double *terms, double nats, double more_variance,
                                   estimate *result)
{
    term_sums sums = {{{0}}};
    for (ptrdiff_t i = 0; i < s->own.count; i++) {
        double *sum = sums.of_group[s->groups ? s->group[i] : 0];
        sum[0]++;
        sum[1] += terms[i];
        sum[2] += terms[i] * terms[i];
    }
    PetscCall(comm_sum(s->comm, sums.of_group[0], TERM_SUMS));
    *result = estimate_from_sums(&sums, s->groups, nats, more_variance);
    return PETSC_SUCCESS;
}

/* Halley's method, from the tail's leading terms. */
double normal_quantile(double probability)
{
    const double p = fmin(probability, 1 - probability), t = sqrt(-2 * log(p));
    double z = (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t)) - t;
    const double step = (erfc(-z * M_SQRT1_2) / 2 - p) * sqrt(2 * M_PI) * exp(z * z / 2);
    z -= step / (1 + z * step / 2);
    if (probability < 0.5)
        return z;
    return -z;
}

/* Bisection on the series of the incomplete gamma function. */
double chi_square_quantile(double probability, int freedom)
{
    const double a = freedom / 2.0, log_gamma = lgamma(a + 1);
    double low = -40, high = log(a + 10 * sqrt(a) + 25);
    while (high - low > 1e-7) {
        const double middle = (low + high) / 2, x = exp(middle);
        double sum = 1, term = 1;
        for (int k = 1; term > 1e-14 * sum; k++)
            sum += term *= x / (a + k);
        *(sum * exp(a * middle - x - log_gamma) < probability ? &low : &high) = middle;
    }
    return 2 * exp(low);
}

double digamma(double x)
{
    double below = 0;
    while (x < 8)
        below += 1 / x++;
    const double u = 1 / (x * x);
    return log(x) - 0.5 / x - u * (1.0 / 12 - u * (1.0 / 120 - u / 252)) - below;
}
