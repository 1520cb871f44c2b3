"""Matrices of circulants, as polynomials over GF(2) modulo x^Z + 1. Bit s of an int is x^s."""

Row = list[int]


def inverse_matrix(matrix: list[Row], size: int) -> list[Row] | None:
    """The inverse of a square matrix, or None if it is singular.

    A column may have no invertible entry although the matrix is regular. So each pivot is
    the column's greatest common divisor with x^Z + 1, found by Euclid's algorithm on whole rows.
    """
    count = len(matrix)
    rest = [[*row, *(int(i == j) for j in range(count))] for i, row in enumerate(matrix)]
    solved: list[Row] = []
    for column in range(count):
        pivot = [0] * (2 * count)
        pivot[column] = 1 << size | 1
        for index, row in enumerate(rest):
            while row[column]:
                _reduce(pivot, row, column, size)
                pivot, row = row, pivot
            rest[index] = row
        if pivot[column] != 1:
            return None
        for row in solved:
            _reduce(row, pivot, column, size)
        solved.append(pivot)
    return [row[count:] for row in solved]


def lifted_rank(matrix: list[Row], size: int) -> int:
    """The rank over GF(2) of the binary matrix, by the same steps as `inverse_matrix`.

    A column whose pivot has degree d adds Z - d to it.
    """
    rank = 0
    rows = [list(row) for row in matrix]
    for column in range(count := len(matrix[0])):
        pivot = [0] * count
        pivot[column] = 1 << size | 1
        for index, row in enumerate(rows):
            while row[column]:
                _reduce(pivot, row, column, size)
                pivot, row = row, pivot
            rows[index] = row
        rank += size + 1 - pivot[column].bit_length()
    return rank


def _reduce(row: Row, by: Row, column: int, size: int) -> None:
    """Leave in ``row[column]`` its remainder after division by ``by[column]``."""
    mask = (1 << size) - 1
    while (shift := row[column].bit_length() - by[column].bit_length()) >= 0:
        row[column] ^= by[column] << shift
        for at in range(column + 1, len(row)):
            row[at] ^= by[at] << shift & mask | by[at] >> size - shift
