/* Y = A X for a real CSR matrix and row-major real blocks. With factors, the columns of X and Y
   are the real and imaginary parts of complex ones, and Y += (A X) diag(factors). */
#include <stddef.h>
#include <string.h>

#define VECTOR(lanes) __attribute__((vector_size(8 * lanes), aligned(8), may_alias))
typedef double eight VECTOR(8);
typedef double four VECTOR(4);
typedef double two VECTOR(2);

/* Sums COUNT vectors of columns from `done` on, for ROWS rows with one pattern. The sizes are
   constants, so the sums stay in registers. A vector that would overhang the row is moved back. */
#define STRIP(ROWS, COUNT, TYPE)                                                                  \
    {                                                                                             \
        const int lanes = sizeof(TYPE) / 8;                                                       \
        int at[COUNT];                                                                            \
        TYPE sum[ROWS][COUNT] = {0};                                                              \
        for (int j = 0; j < COUNT; j++, done += lanes)                                            \
            at[j] = done + lanes > width ? width - lanes : done;                                  \
        for (int k = 0; k < length; k++)                                                          \
            for (int j = 0; j < COUNT; j++) {                                                     \
                const TYPE given = *(const TYPE *)(x + (size_t)columns[k] * width + at[j]);       \
                for (int i = 0; i < ROWS; i++) sum[i][j] += entries[i * length + k] * given;      \
            }                                                                                     \
        for (int i = 0; i < ROWS; i++)                                                            \
            for (int j = 0; j < COUNT; j++) *(TYPE *)(sums + i * width + at[j]) = sum[i][j];      \
    }

#define MULTIPLY(NAME, ROWS)                                                                      \
    static void NAME(int length, int width, const int *columns, const double *entries,            \
                     const double *x, double *sums)                                               \
    {                                                                                             \
        for (int done = 0; done < width;) {                                                       \
            if (width == 1) STRIP(ROWS, 1, double)                                                \
            else if (width < 4) STRIP(ROWS, 2, two)                                               \
            else if (width < 8) STRIP(ROWS, 2, four)                                              \
            else if (width - done <= 8) STRIP(ROWS, 1, eight)                                     \
            else if (width - done <= 16) STRIP(ROWS, 2, eight)                                    \
            else if (width - done <= 24 || (width - done > 32 && width - done <= 48))             \
                STRIP(ROWS, 3, eight)                                                             \
            else STRIP(ROWS, 4, eight)                                                            \
        }                                                                                         \
    }

MULTIPLY(one_row, 1)
MULTIPLY(three_rows, 3)

/* In 3D elasticity a node's three rows have one pattern, so each row of X is loaded once for all. */
static int is_triple(const int *pointers, const int *columns)
{
    const int length = pointers[1] - pointers[0];
    return pointers[2] - pointers[1] == length && pointers[3] - pointers[2] == length
           && !memcmp(columns + pointers[0], columns + pointers[1], 2 * length * sizeof(int));
}

void product(int rows, int width, const int *pointers, const int *columns, const double *entries,
             const double *x, const double *factors, double *y)
{
    double spare[3 * width + 1];
    for (int row = 0, count; row < rows; row += count, y += count * width) {
        const int start = pointers[row], length = pointers[row + 1] - start;
        count = row + 3 <= rows && is_triple(pointers + row, columns) ? 3 : 1;
        if (factors && !length) continue;
        double *sums = factors ? spare : y;
        (count == 3 ? three_rows : one_row)(length, width, columns + start, entries + start, x, sums);
        for (int i = 0; factors && i < count * width; i += width)
            for (int j = 0; j < width; j += 2) {
                y[i + j] += sums[i + j] * factors[j] - sums[i + j + 1] * factors[j + 1];
                y[i + j + 1] += sums[i + j] * factors[j + 1] + sums[i + j + 1] * factors[j];
            }
    }
}
