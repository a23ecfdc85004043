//! Straight lines through an image.

use bytemuck::NoUninit;

/// Parallel lines that hold each pixel of an image once.
#[derive(Clone, Debug)]
pub struct Lines {
    /// Whether they run along the rows, more or less, rather than down the columns.
    pub along_rows: bool,
    /// For each step along them, what turns a pixel's place across them into its line's number.
    pub shifts: Vec<usize>,
}

impl Lines {
    /// How many there are in an image of this size.
    pub fn count(&self, [rows, cols]: [usize; 2]) -> usize {
        self.shifts.iter().max().unwrap_or(&0) + if self.along_rows { rows } else { cols }
    }
}

#[derive(Clone, Copy, NoUninit)]
#[repr(C)]
pub(crate) struct LinedCube {
    pub rows: u32,
    pub cols: u32,
    pub bands: u32,
    pub lines: u32,
    pub along_rows: u32,
}

impl LinedCube {
    pub fn new([rows, cols, bands]: [usize; 3], lines: &Lines) -> Self {
        assert_eq!(lines.shifts.len(), if lines.along_rows { cols } else { rows });
        let [lines, along_rows] = [lines.count([rows, cols]), lines.along_rows.into()];
        let [rows, cols, bands, lines, along_rows] =
            [rows, cols, bands, lines, along_rows].map(|number| number as u32);
        Self { rows, cols, bands, lines, along_rows }
    }

    pub fn line_of(self, pixel: usize, shifts: &[f32]) -> usize {
        let (row, col) = (pixel / self.cols as usize, pixel % self.cols as usize);
        let (along, across) = if self.along_rows == 1 { (col, row) } else { (row, col) };
        across + shifts[along] as usize
    }

    pub fn pixels_of(self, line: usize, shifts: &[f32]) -> impl Iterator<Item = usize> {
        let (rows, cols) = (self.rows as usize, self.cols as usize);
        shifts.iter().enumerate().filter_map(move |(along, &shift)| {
            let across = line.checked_sub(shift as usize)?;
            let (row, col) = if self.along_rows == 1 { (across, along) } else { (along, across) };
            (row < rows && col < cols).then_some(row * cols + col)
        })
    }
}
