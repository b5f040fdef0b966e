/* Y = A X for a real CSR matrix and row-major real blocks. With factors, the columns of X and Y
   are the real and imaginary parts of complex ones, and Y += (A X) diag(factors). */
#include <stddef.h>

/* Does as many strips of COUNT vectors of LANES doubles as still fit in the row. The sizes are
   constants, so the sums stay in registers. */
#define STRIPS(COUNT, LANES)                                                                  \
    for (; done + COUNT * LANES <= width; done += COUNT * LANES) {                            \
        typedef double vector __attribute__((vector_size(8 * LANES), aligned(8), may_alias)); \
        vector sum[COUNT] = {0};                                                              \
        for (int k = pointers[row]; k < pointers[row + 1]; k++) {                             \
            const vector *given = (const vector *)(x + (size_t)columns[k] * width + done);    \
            for (int j = 0; j < COUNT; j++) sum[j] += entries[k] * given[j];                  \
        }                                                                                     \
        for (int j = 0; j < COUNT; j++) ((vector *)(sums + done))[j] = sum[j];                \
    }

void product(int rows, int width, const int *pointers, const int *columns, const double *entries,
             const double *x, const double *factors, double *y)
{
    double spare[width + 1];
    for (int row = 0; row < rows; row++, y += width) {
        if (factors && pointers[row] == pointers[row + 1]) continue;
        double *sums = factors ? spare : y;
        int done = 0;
        STRIPS(4, 8) STRIPS(2, 8) STRIPS(1, 8) STRIPS(1, 4) STRIPS(1, 2) STRIPS(1, 1)
        for (int j = 0; factors && j < width; j += 2) {
            y[j] += sums[j] * factors[j] - sums[j + 1] * factors[j + 1];
            y[j + 1] += sums[j] * factors[j + 1] + sums[j + 1] * factors[j];
        }
    }
}
