//! Arithmetic on windows.

use std::ops::Range;

use crate::Window;

impl Window {
    /// The window that spans `rows` and `cols`.
    pub fn spanning(rows: Range<usize>, cols: Range<usize>) -> Self {
        Self { row: rows.start, col: cols.start, rows: rows.len(), cols: cols.len() }
    }

    /// The rows that it spans.
    pub fn row_range(self) -> Range<usize> {
        self.row..self.row + self.rows
    }

    /// The columns that it spans.
    pub fn col_range(self) -> Range<usize> {
        self.col..self.col + self.cols
    }

    /// The row and column of each pixel, row by row.
    pub fn positions(self) -> impl Iterator<Item = (usize, usize)> + Clone {
        self.row_range().flat_map(move |row| self.col_range().map(move |col| (row, col)))
    }

    /// Where the pixel at `row` and `col` comes among [`positions`](Self::positions), if at all.
    pub fn index_of(self, row: usize, col: usize) -> Option<usize> {
        let inside = self.row_range().contains(&row) && self.col_range().contains(&col);
        inside.then(|| (row - self.row) * self.cols + col - self.col)
    }

    /// The pixels that both windows hold, if there are any.
    pub fn overlap(self, other: Self) -> Option<Self> {
        let common = |a: Range<usize>, b: Range<usize>| a.start.max(b.start)..a.end.min(b.end);
        let rows = common(self.row_range(), other.row_range());
        let cols = common(self.col_range(), other.col_range());
        (!rows.is_empty() && !cols.is_empty()).then(|| Self::spanning(rows, cols))
    }

    /// This window with `margin` more pixels on each side, as far as `bounds` allows.
    pub fn grown(self, margin: usize, bounds: Self) -> Self {
        let grow = |inner: Range<usize>, outer: Range<usize>| {
            inner.start.saturating_sub(margin).max(outer.start)..(inner.end + margin).min(outer.end)
        };
        Self::spanning(
            grow(self.row_range(), bounds.row_range()),
            grow(self.col_range(), bounds.col_range()),
        )
    }

    /// The same pixels, counted from the corner of `outer`, which holds them.
    pub fn within(self, outer: Self) -> Self {
        Self { row: self.row - outer.row, col: self.col - outer.col, ..self }
    }

    /// Cuts the window into blocks of `rows` × `cols`, row by row. The last ones may be smaller.
    pub fn blocks(self, rows: usize, cols: usize) -> impl Iterator<Item = Self> {
        self.row_range().step_by(rows).flat_map(move |row| {
            let blocks =
                self.col_range().step_by(cols).map(move |col| Self { row, col, rows, cols });
            blocks.filter_map(move |block| block.overlap(self))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_overlap_grow_and_nest() {
        let (window, bounds) = (Window::spanning(2..6, 10..20), Window::spanning(1..30, 0..22));
        let other = Window::spanning(4..9, 3..12);
        assert_eq!(window.overlap(other), Some(Window::spanning(4..6, 10..12)));
        assert_eq!(window.overlap(Window::spanning(6..9, 10..20)), None);
        assert_eq!(window.grown(3, bounds), Window::spanning(1..9, 7..22));
        assert_eq!(window.within(bounds), Window::spanning(1..5, 10..20));
        assert_eq!([window.index_of(3, 11), window.index_of(3, 20)], [Some(11), None]);
    }
}
