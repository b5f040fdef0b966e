/* A left-looking supernodal L Lᵀ of a complex symmetric matrix, and solves with it. Nothing is
   conjugated. REAL is float or double, and a solve takes COLUMNS right-hand sides.

   Panels are stored by rows, so BLAS sees their transposes. A finished panel holds the inverse of
   its triangle, and then the rows of L below it. */
#include <complex.h>
#include <math.h>
#include <sched.h>

#include "tile.h"

typedef REAL complex Scalar;
typedef struct { int source, first, stop; } Update;
typedef struct {
    void (*gemm)(char *, char *, int *, int *, int *, Scalar *, const Scalar *, int *, const Scalar *,
                 int *, Scalar *, Scalar *, int *);
    void (*trmm)(char *, char *, char *, char *, int *, int *, Scalar *, const Scalar *, int *, Scalar *, int *);
    void (*trtri)(char *, char *, int *, Scalar *, int *, int *);
    const int *order, *place, *starts, *rows;
    const int64_t *pointers, *offsets;
    Scalar *values;
} Factor;
typedef struct { int start, width, below; const int *rows; Scalar *top, *rest; } Panel;

static Scalar zero = 0, one = 1, minus_one = -1;

static Panel panel(const Factor *f, int s)
{
    const int width = f->starts[s + 1] - f->starts[s];
    Scalar *top = f->values + f->offsets[s];
    return (Panel){f->starts[s], width, f->pointers[s + 1] - f->pointers[s], f->rows + f->pointers[s], top,
                   top + width * width};
}

/* ---- Factorising ---- */

/* Fills a panel with its entries of diag(scales) Σ c A diag(scales), and notes its rows in `local`. */
static void assemble(const Factor *f, Panel p, int terms, const Csr *matrices,
                     const double complex *coefficients, const double *scales, int *local)
{
    memset(p.top, 0, sizeof(Scalar) * p.width * (p.width + p.below));
    for (int i = 0; i < p.width; i++) local[p.start + i] = i;
    for (int i = 0; i < p.below; i++) local[p.rows[i]] = p.width + i;
    for (int j = 0; j < p.width; j++)
        for (int t = 0, row = f->order[p.start + j]; t < terms; t++)
            for (int k = matrices[t].pointers[row]; k < matrices[t].pointers[row + 1]; k++) {
                const int column = matrices[t].columns[k], i = f->place[column];
                if (i >= p.start + j)
                    p.top[(size_t)local[i] * p.width + j] +=
                        coefficients[t] * (matrices[t].entries[k] * scales[row] * scales[column]);
            }
}

/* Subtracts the product of an earlier panel's rows from `first` on with those up to `stop`. */
static void subtract(const Factor *f, Panel p, Update u, const int *local, Scalar *work)
{
    Panel d = panel(f, u.source);
    int width = u.stop - u.first, height = d.below - u.first;
    const int *rows = d.rows + u.first;
    const Scalar *l = d.rest + (size_t)u.first * d.width;
    if (width == p.width && height == p.width + p.below) {
        f->gemm("T", "N", &width, &height, &d.width, &minus_one, l, &d.width, l, &d.width, &one, p.top, &width);
        return;
    }
    f->gemm("T", "N", &width, &height, &d.width, &one, l, &d.width, l, &d.width, &zero, work, &width);
    for (int i = 0; i < height; i++, work += width) {
        Scalar *target = p.top + (size_t)local[rows[i]] * p.width;
        for (int j = 0; j < width; j++) target[rows[j] - p.start] -= work[j];
    }
}

/* Returns 0 if a pivot is zero or overflows. */
static int eliminate(const Factor *f, Panel p)
{
    int status;
    for (int j = 0; j < p.width; j++) {
        Scalar *pivot = p.top + j * p.width, reciprocal = 0;
        memset(pivot + j + 1, 0, sizeof(Scalar) * (p.width - j - 1));
        for (int i = j; i < p.width; i++) {
            Scalar *row = p.top + i * p.width;
            const REAL *a = (REAL *)row, *b = (REAL *)pivot;
            REAL re = 0, im = 0;
#pragma omp simd reduction(+ : re, im)
            for (int k = 0; k < 2 * j; k += 2)
                re += a[k] * b[k] - a[k + 1] * b[k + 1], im += a[k] * b[k + 1] + a[k + 1] * b[k];
            row[j] -= re + im * I;
            if (i == j && !(cabs(row[j]) > 0 && isfinite(cabs(row[j])))) return 0;
            if (i == j) reciprocal = 1 / csqrt(row[j]);
            row[j] *= reciprocal;
        }
    }
    f->trtri("U", "N", &p.width, p.top, &p.width, &status);
    if (p.below) f->trmm("L", "U", "T", "N", &p.width, &p.below, &one, p.top, &p.width, p.rest, &p.width);
    return !status;
}

/* Threads call this at once, and each takes the next panel of the schedule. `state` holds that
   counter, whether a pivot has failed, and for each panel whether it is done. A panel beyond the
   `eliminated` ones is left as the lower triangle of the Schur complement. */
int factorise(const Factor *f, int count, int eliminated, const int *schedule, const int *update_pointers,
              const Update *updates, int terms, const Csr *matrices, const double complex *coefficients,
              const double *scales, _Atomic int *state, int *local, Scalar *work)
{
    _Atomic int *next = state, *failed = state + 1, *done = state + 2;
    for (int turn; (turn = (*next)++) < count;) {
        const int s = schedule[turn];
        const Panel p = panel(f, s);
        assemble(f, p, terms, matrices, coefficients, scales, local);
        for (const Update *u = updates + update_pointers[s]; u < updates + update_pointers[s + 1]; u++) {
            while (!done[u->source] && !*failed) sched_yield();
            if (*failed) return 0;
            subtract(f, p, *u, local, work);
        }
        if (s < eliminated && !eliminate(f, p)) return *failed = 1;
        done[s] = 1;
    }
    return 0;
}

/* ---- Solving, with L taken as a real matrix that has two columns for each of its own ---- */

enum { VECTORS = 2 * COLUMNS * sizeof(REAL) / VECTOR_BYTES, CHUNK = 24 };
typedef union { Vector vectors[VECTORS]; REAL parts[COLUMNS][2]; } Row;

/* sums = A x for `count` rows of a panel, or TILE if there are more, given each row of x and i times it. */
static inline void rows_times(int count, int depth, int width, const Scalar *a, const Row *both, Row *sums)
{
    memset(sums, 0, TILE * sizeof(Row));
    multiply(count, 2 * depth, (REAL *)a, 2 * width, 1, both->vectors, VECTORS, sums->vectors,
             (REAL *)(a + TILE * width) + AHEAD / sizeof(REAL));
}

static inline Row times_i(const Row *x)
{
    Row turned;
    for (int j = 0; j < COLUMNS; j++) turned.parts[j][0] = -x->parts[j][1], turned.parts[j][1] = x->parts[j][0];
    return turned;
}

/* Solves with L for the panels from `first` to `stop`. Rows beyond them are changed in `later`. */
int forward(const Factor *f, int first, int stop, Row *x, Row *later)
{
    for (int s = first; s < stop; s++) {
        const Panel p = panel(f, s);
        Row *own = x + p.start, both[2 * p.width];
        for (int k = 0; k < p.width; k++) both[2 * k] = own[k], both[2 * k + 1] = times_i(own + k);
        for (int i = 0; i < p.width; i += TILE) {
            Row sums[TILE];
            const int count = p.width - i < TILE ? p.width - i : TILE;
            rows_times(count, i + count, p.width, p.top + i * p.width, both, sums);
            for (int t = 0; t < count; t++) own[i + t] = sums[t];
        }
        for (int k = 0; k < p.width; k++) both[2 * k] = own[k], both[2 * k + 1] = times_i(own + k);
        for (int i = 0; i < p.below; i += TILE) {
            Row sums[TILE];
            rows_times(p.below - i, p.width, p.width, p.rest + (size_t)i * p.width, both, sums);
            for (int t = 0; t < TILE && i + t < p.below; t++) {
                const int row = p.rows[i + t];
                Row *target = (row < f->starts[stop] ? x : later) + row;
                for (int j = 0; j < VECTORS; j++) target->vectors[j] -= sums[t].vectors[j];
            }
        }
    }
    return 0;
}

/* y = Aᵀ x, for `height` rows of a panel. Those of x are at `rows`, or at the start if that is NULL. */
static void transposed(int height, int width, const Scalar *a, const Row *x, const int *rows, Row *y)
{
    Row sums[2 * width + TILE], chunk[CHUNK];
    memset(sums, 0, sizeof sums);
    for (int i = 0; i < height; i += CHUNK, a += CHUNK * width) {
        const int depth = height - i < CHUNK ? height - i : CHUNK;
        for (int t = 0; t < depth; t++) chunk[t] = x[rows ? rows[i + t] : i + t];
        for (int k = 0; k < 2 * width; k += TILE) {
            const char *ahead = (char *)((REAL *)(a + CHUNK * width) + CHUNK * k);
            for (int byte = 0; byte < CHUNK * TILE * sizeof(REAL); byte += 64) __builtin_prefetch(ahead + byte, 0, 2);
            multiply(2 * width - k, depth, (REAL *)a + k, 1, 2 * width, chunk->vectors, VECTORS, sums[k].vectors, NULL);
        }
    }
    for (int k = 0; k < width; k++) {
        const Row turned = times_i(sums + 2 * k + 1);
        for (int j = 0; j < VECTORS; j++) y[k].vectors[j] = sums[2 * k].vectors[j] + turned.vectors[j];
    }
}

/* Solves with Lᵀ for the panels from `first` to `stop`, once their ancestors are done. */
int backward(const Factor *f, int first, int stop, Row *x)
{
    for (int s = stop - 1; s >= first; s--) {
        const Panel p = panel(f, s);
        Row *own = x + p.start, rest[p.width];
        if (s > first) { /* The processor expects no step backwards. */
            const Panel next = panel(f, s - 1);
            const Scalar *stop = next.rest + next.width * (next.below < CHUNK ? next.below : CHUNK);
            for (char *line = (char *)next.top; line < (char *)stop; line += 64) __builtin_prefetch(line, 0, 2);
        }
        transposed(p.below, p.width, p.rest, x, p.rows, rest);
        for (int k = 0; k < p.width; k++)
            for (int j = 0; j < VECTORS; j++) rest[k].vectors[j] = own[k].vectors[j] - rest[k].vectors[j];
        transposed(p.width, p.width, p.top, rest, NULL, own);
    }
    return 0;
}

/* Copies rows of `width` columns, which are `stride` apart, to their places in x, or back. Dividing
   them by their `lengths` keeps them within the range of single precision. */
int permute(int count, int width, int stride, const int *place, const double *lengths, double (*block)[2],
            Row *x, int back)
{
    double scales[COLUMNS];
    for (int j = 0; j < width; j++) scales[j] = back ? lengths[j] : 1 / lengths[j];
    for (int i = 0; i < count; i++, block += stride) {
        REAL(*parts)[2] = x[place[i]].parts;
        if (back) for (int j = 0; j < width; j++) block[j][0] = parts[j][0] * scales[j], block[j][1] = parts[j][1] * scales[j];
        else for (int j = 0; j < width; j++) parts[j][0] = block[j][0] * scales[j], parts[j][1] = block[j][1] * scales[j];
    }
    return 0;
}
