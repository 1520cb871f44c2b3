"""Matrices of circulants, as polynomials over GF(2) modulo x^Z + 1. Bit s of an int is x^s."""

from esrl.model.codes.rank import Row, reduce_row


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
                reduce_row(pivot, row, column, size)
                pivot, row = row, pivot
            rest[index] = row
        if pivot[column] != 1:
            return None
        for row in solved:
            reduce_row(row, pivot, column, size)
        solved.append(pivot)
    return [row[count:] for row in solved]
