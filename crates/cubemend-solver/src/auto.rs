//! A value of a config whose default depends on the data.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Auto<T> {
    #[default]
    FromData,
    Fixed(T),
}

impl<T> Auto<T> {
    /// The fixed value, or else the one that was `measured`.
    pub fn or(self, measured: T) -> T {
        match self {
            Self::FromData => measured,
            Self::Fixed(value) => value,
        }
    }
}

impl<T> From<T> for Auto<T> {
    fn from(value: T) -> Self {
        Self::Fixed(value)
    }
}
