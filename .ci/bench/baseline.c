// The C baselines, with paths in vector lanes. The script run compiles this file once for each
// problem, beside a problem.h that defines D, START and either H or ROWS, A, Y and RIDGE.
//
// Usage: baseline PATHS STEPS ETA. It prints the mean of the test function after the last step,
// and its standard error.
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "problem.h"

#ifndef LANES
#define LANES 32
#endif
#define EACH(p) for (int p = 0; p < LANES; p++)
#define ALIGNED __attribute__((aligned(64)))

static uint64_t state[4][LANES] ALIGNED;
static double x[D][LANES] ALIGNED;

static inline uint64_t rotate(uint64_t v, int k) { return v << k | v >> (64 - k); }
static inline uint64_t bits(double v) { uint64_t w; memcpy(&w, &v, 8); return w; }
static inline double number(uint64_t w) { double v; memcpy(&v, &w, 8); return v; }

// next advances the xoshiro256++ generator of lane p.
static inline uint64_t next(int p) {
	uint64_t a = state[0][p], b = state[1][p], c = state[2][p], d = state[3][p];
	state[0][p] = a ^ b ^ d;
	state[1][p] = a ^ b ^ c;
	state[2][p] = a ^ c ^ b << 17;
	state[3][p] = rotate(b ^ d, 45);
	return rotate(a + d, 23) + a;
}

// significand12 puts the top 52 bits of w in [1, 2).
static inline double significand12(uint64_t w) { return number(w >> 12 | bits(1)); }

static void seed(void) {
	uint64_t counter = 0;
	for (int i = 0; i < 4; i++) EACH(p) { // SplitMix64
		uint64_t z = counter += 0x9e3779b97f4a7c15;
		z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
		z = (z ^ z >> 27) * 0x94d049bb133111eb;
		state[i][p] = z ^ z >> 31;
	}
}

#ifndef ROWS

// normals is Box-Muller with series for log, sin and cos, cut at errors near 1e-11.
static inline void normals(double (*restrict g)[LANES]) {
	static uint64_t angle[D / 2][LANES] ALIGNED;
	for (int j = 0; j < D / 2; j++) EACH(p) {
		uint64_t w = bits(2 - significand12(next(p)));
		int64_t k = (int64_t)(w - bits(M_SQRT1_2)) >> 52;
		double m = number(w - ((uint64_t)k << 52)), s = (m - 1) / (m + 1), z = s * s;
		double series = 1 + z * (1. / 3 + z * (1. / 5 + z * (1. / 7 + z * (1. / 9 + z * (1. / 11 + z / 13)))));
		g[2 * j][p] = -2 * M_LN2 * k - 4 * s * series;
		angle[j][p] = next(p);
	}
	for (int j = 0; j < D / 2; j++) EACH(p) {
		double r = sqrt(g[2 * j][p]), a = M_PI * (significand12(angle[j][p]) - 1.5), z = -a * a;
		double sine = 1 + z * (1. / 6 + z * (1. / 120 + z * (1. / 5040 + z * (1. / 362880 +
			z * (1. / 39916800 + z * (1. / 6227020800 + z / 1307674368000))))));
		double cosine = 1 + z * (1. / 2 + z * (1. / 24 + z * (1. / 720 + z * (1. / 40320 +
			z * (1. / 3628800 + z * (1. / 479001600 + z / 87178291200))))));
		g[2 * j][p] = r * a * sine;
		g[2 * j + 1][p] = number(bits(r * cosine) ^ angle[j][p] >> 11 << 63);
	}
}

// run is SGD on (x - g)'H(x - g)/2, for standard normal g.
static void run(int steps, double eta) {
	static double g[D][LANES] ALIGNED;
	for (int k = 0; k < steps; k++) {
		normals(g);
		EACH(p) {
			double u[D];
#pragma GCC unroll 16
			for (int j = 0; j < D; j++) u[j] = x[j][p] - g[j][p];
#pragma GCC unroll 16
			for (int i = 0; i < D; i++) {
				double sum = 0;
#pragma GCC unroll 16
				for (int j = 0; j < D; j++) sum += H[i][j] * u[j];
				x[i][p] -= eta * sum;
			}
		}
	}
}

static double test(int p) {
	double sum = 0;
	for (int i = 0; i < D; i++)
		for (int j = 0; j < D; j++) sum += x[i][p] * H[i][j] * x[j][p] / 2;
	return sum;
}

#else

// run is the built-in rule adam on ridge logistic regression. exp comes from glibc's vector library.
static void run(int steps, double eta) {
	static double m[D][LANES] ALIGNED, v[D][LANES] ALIGNED, a[D][LANES] ALIGNED, slope[LANES] ALIGNED, y[LANES] ALIGNED;
	static int row[LANES] ALIGNED;
	const double beta1 = 1 - 3 * eta, beta2 = 1 - eta, eps = 0.01;
	for (int j = 0; j < D; j++) EACH(p) m[j][p] = 0, v[j][p] = 1;
	double power1 = pow(beta1, 1 / eta), power2 = pow(beta2, 1 / eta); // it starts at t = 1
	for (int k = 0; k < steps; k++) {
		EACH(p) row[p] = (int)((significand12(next(p)) - 1) * ROWS);
		EACH(p) {
			y[p] = Y[row[p]];
			for (int j = 0; j < D; j++) a[j][p] = A[row[p]][j];
		}
		EACH(p) slope[p] = 0;
		for (int j = 0; j < D; j++) EACH(p) slope[p] += a[j][p] * x[j][p];
		EACH(p) slope[p] = -y[p] / (1 + exp(y[p] * slope[p]));
		double rate = eta / (1 - (power1 *= beta1)), correction = 1 / (1 - (power2 *= beta2));
		for (int j = 0; j < D; j++) EACH(p) {
			double g = slope[p] * a[j][p] + RIDGE * x[j][p];
			m[j][p] = beta1 * m[j][p] + (1 - beta1) * g;
			v[j][p] = beta2 * v[j][p] + (1 - beta2) * g * g;
			x[j][p] -= rate * m[j][p] / (sqrt(correction * v[j][p]) + eps);
		}
	}
}

static double test(int p) {
	double sum = 0;
	for (int j = 0; j < D; j++) sum += x[j][p] * x[j][p];
	return sum;
}

#endif

int main(int argc, char **argv) {
	int paths = argc == 4 ? atoi(argv[1]) : 0;
	if (paths <= 0 || paths % LANES != 0) {
		fprintf(stderr, "usage: baseline PATHS STEPS ETA, with PATHS a multiple of %d\n", LANES);
		return 2;
	}
	double sum = 0, squares = 0;
	seed();
	for (int done = 0; done < paths; done += LANES) {
		for (int j = 0; j < D; j++) EACH(p) x[j][p] = START;
		run(atoi(argv[2]), atof(argv[3]));
		EACH(p) sum += test(p), squares += test(p) * test(p);
	}
	double mean = sum / paths;
	printf("%.17g %.17g\n", mean, sqrt((squares / paths - mean * mean) / (paths - 1)));
}
