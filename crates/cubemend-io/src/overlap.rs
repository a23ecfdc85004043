//! Preparing the next part of an output while the last is written.

use crate::error::Fallible;

/// Writes what `prepare` makes of each of `parts`, in order. At most two results are held.
pub(crate) fn overlapped<P: Send, T: Send>(
    parts: impl IntoIterator<Item = P>,
    prepare: impl Fn(P) -> Fallible<T> + Sync,
    mut write: impl FnMut(T) -> Fallible<()> + Send,
) -> Fallible<()> {
    let mut last = None;
    for part in parts {
        let (next, written) = rayon::join(|| prepare(part), || last.map_or(Ok(()), &mut write));
        last = Some(written.and(next)?);
    }
    last.map_or(Ok(()), write)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::refuse;

    #[test]
    fn parts_are_written_in_order_until_either_side_fails() {
        let written = |bad_to_prepare, bad_to_write| {
            let mut parts = Vec::new();
            let pass = |part, bad| -> Fallible<_> {
                if part == bad {
                    refuse!("part {part}");
                }
                Ok(part)
            };
            let write = |part| pass(part, bad_to_write).map(|part| parts.push(part));
            let result = overlapped(0..4, |part| pass(part, bad_to_prepare), write);
            (result.is_ok(), parts)
        };
        assert_eq!(written(9, 9), (true, vec![0, 1, 2, 3]));
        assert_eq!(written(2, 9), (false, vec![0, 1]));
        assert_eq!(written(9, 1), (false, vec![0]));
        assert_eq!(written(9, 3), (false, vec![0, 1, 2]));
    }
}
