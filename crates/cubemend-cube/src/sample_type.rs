//! The number types that files store.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A number type that a cube can be stored in: an integer of 8 to 64 bits, `f32` or `f64`.
///
/// No other crate can implement it, and its items are internal.
pub trait Sample: bytemuck::Pod + PartialOrd + Send + Sync {
    /// The name of this type at run time.
    #[doc(hidden)]
    const TYPE: SampleType;

    /// The nearest `f64`.
    #[doc(hidden)]
    fn to_f64(self) -> f64;

    /// The nearest finite value of this type.
    #[doc(hidden)]
    fn nearest(value: f64) -> Self;

    #[doc(hidden)]
    fn wrap(values: Vec<Self>) -> Values;
}

macro_rules! sample_types {
    ($($variant:ident($type:ty) = $name:literal, $round:expr;)*) => {
        /// A [`Sample`] type, chosen at run time. The names are NumPy's.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        pub enum SampleType {
            $(#[doc = $name] #[serde(rename = $name)] $variant,)*
        }

        /// The vector behind [`Samples`](crate::Samples), which is typed so that it is aligned and
        /// can be adopted as it is.
        #[derive(Clone, Debug)]
        pub enum Values {
            $($variant(Vec<$type>),)*
        }

        impl SampleType {
            /// Every type.
            pub const ALL: [Self; 10] = [$(Self::$variant),*];

            /// The name, such as `int16`.
            pub const fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// The bytes in one sample.
            pub const fn size(self) -> usize {
                match self { $(Self::$variant => size_of::<$type>(),)* }
            }

            /// The least and the greatest finite value.
            pub const fn range(self) -> (f64, f64) {
                match self { $(Self::$variant => (<$type>::MIN as f64, <$type>::MAX as f64),)* }
            }
        }

        $(impl Sample for $type {
            const TYPE: SampleType = SampleType::$variant;

            #[inline]
            fn to_f64(self) -> f64 {
                self as f64
            }

            #[inline]
            fn nearest(value: f64) -> Self {
                $round(value).clamp(Self::MIN as f64, Self::MAX as f64) as Self
            }

            fn wrap(values: Vec<Self>) -> Values {
                Values::$variant(values)
            }
        })*
    };
}

sample_types! {
    U8(u8) = "uint8", round;
    I8(i8) = "int8", round;
    U16(u16) = "uint16", round;
    I16(i16) = "int16", round;
    U32(u32) = "uint32", round;
    I32(i32) = "int32", round;
    U64(u64) = "uint64", round;
    I64(i64) = "int64", round;
    F32(f32) = "float32", std::convert::identity;
    F64(f64) = "float64", std::convert::identity;
}

/// Prepares `value` for a cast that truncates. Baseline x86-64 has no instruction for
/// `f64::round`, which would cost a call for each sample.
#[inline]
fn round(value: f64) -> f64 {
    value + 0.5f64.next_down().copysign(value)
}

impl SampleType {
    /// Whether the type holds fractions, and NaN.
    pub const fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    /// Whether the type holds negative numbers.
    pub const fn is_signed(self) -> bool {
        self.range().0 < 0.0
    }
}

impl fmt::Display for SampleType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// Evaluates an expression with `$T` standing for the [`Sample`] that a [`SampleType`] names.
#[macro_export]
macro_rules! with_sample_type {
    ($sample_type:expr, $T:ident => $body:expr) => {
        $crate::with_sample_type!($sample_type, $T => $body;
            U8 u8, I8 i8, U16 u16, I16 i16, U32 u32, I32 i32, U64 u64, I64 i64, F32 f32, F64 f64)
    };
    ($sample_type:expr, $T:ident => $body:expr; $($variant:ident $type:ty),*) => {
        match $sample_type {
            $($crate::SampleType::$variant => {
                type $T = $type;
                $body
            })*
        }
    };
}
