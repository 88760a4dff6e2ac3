//! A cache line of numbers in the registers of each instruction set.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

use crate::kernel::real::Real;

/// The lanes of a line of `f64`.
pub(crate) const WIDE: usize = 8;

/// A precision that a factor can have.
pub(crate) trait Float: Real + Default {
    /// The numbers in a cache line, and so the rows of a strip.
    const LINE: usize = 64 / size_of::<Self>();
    /// Entries below this are dropped, so that no sum of products of two is subnormal.
    const NEGLIGIBLE: Self;
    type Portable: Vector<Item = Self>;
    #[cfg(target_arch = "x86_64")]
    type Avx2: Vector<Item = Self>;
    #[cfg(target_arch = "x86_64")]
    type Avx512: Vector<Item = Self>;
    fn inverse_root(self) -> Self;
}

macro_rules! impl_float {
    ($float:ty, $negligible:expr, $half:ty, $whole:ty) => {
        impl Float for $float {
            const NEGLIGIBLE: Self = $negligible;
            type Portable = Several<$float, { 64 / size_of::<$float>() }>;
            #[cfg(target_arch = "x86_64")]
            type Avx2 = Several<$half, 2>;
            #[cfg(target_arch = "x86_64")]
            type Avx512 = $whole;
            #[inline(always)]
            fn inverse_root(self) -> Self {
                // The root and the quotient do not wait for each other.
                self.sqrt() * (1.0 / self)
            }
        }

        impl Vector for $float {
            type Item = Self;
            #[inline(always)]
            unsafe fn splat(value: Self) -> Self {
                value
            }
            #[inline(always)]
            unsafe fn times(self, other: Self) -> Self {
                self * other
            }
            #[inline(always)]
            unsafe fn minus_product(self, a: Self, b: Self) -> Self {
                if cfg!(target_arch = "aarch64") { (-a).mul_add(b, self) } else { self - a * b }
            }
            #[inline(always)]
            unsafe fn flushed(self) -> Self {
                if self.abs() < Self::NEGLIGIBLE { 0.0 } else { self }
            }
        }
    };
}
impl_float!(f32, 1e-15, __m256, __m512);
impl_float!(f64, 1e-140, __m256d, __m512d);

/// Numbers side by side. Every method needs a CPU that has the registers of the type.
#[allow(clippy::missing_safety_doc)]
pub(crate) trait Vector: Copy {
    type Item: Float;
    /// How many strips a product takes at once, so that four columns of them stay in registers.
    const STRIPS: usize = 4;

    unsafe fn splat(value: Self::Item) -> Self;
    unsafe fn times(self, other: Self) -> Self;
    /// self − a·b.
    unsafe fn minus_product(self, a: Self, b: Self) -> Self;
    /// With zeros for what is negligible. A NaN stays.
    unsafe fn flushed(self) -> Self;

    /// The sum of the lanes, taken by halves. Only for a line of `f64`.
    #[inline(always)]
    unsafe fn sum(self) -> f64 {
        assert!(size_of::<Self>() == size_of::<[f64; WIDE]>());
        // SAFETY: the sizes agree, and only AVX-512 has a register of this size.
        unsafe {
            #[cfg(target_arch = "x86_64")]
            if align_of::<Self>() == align_of::<__m512d>() {
                return _mm512_reduce_add_pd(std::mem::transmute_copy(&self));
            }
            let x: [f64; WIDE] = std::mem::transmute_copy(&self);
            ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]))
        }
    }

    /// `from` must be readable for the size of the vector.
    #[inline(always)]
    unsafe fn load(from: *const Self::Item) -> Self {
        // SAFETY: the caller's promise; any bits are valid numbers.
        unsafe { from.cast::<Self>().read_unaligned() }
    }

    /// `to` must be writable for the size of the vector.
    #[inline(always)]
    unsafe fn store(self, to: *mut Self::Item) {
        // SAFETY: the caller's promise.
        unsafe { to.cast::<Self>().write_unaligned(self) }
    }
}

#[cfg(target_arch = "x86_64")]
macro_rules! impl_register {
    ($register:ty, $float:ty, $splat:ident, $mul:ident, $fnmadd:ident, |$x:ident, $least:ident| $flush:expr) => {
        impl Vector for $register {
            type Item = $float;
            #[inline(always)]
            unsafe fn splat(value: $float) -> Self {
                // SAFETY: the caller vouches for the CPU.
                unsafe { $splat(value) }
            }
            #[inline(always)]
            unsafe fn times(self, other: Self) -> Self {
                // SAFETY: as above.
                unsafe { $mul(self, other) }
            }
            #[inline(always)]
            unsafe fn minus_product(self, a: Self, b: Self) -> Self {
                // SAFETY: as above.
                unsafe { $fnmadd(a, b, self) }
            }
            #[inline(always)]
            unsafe fn flushed(self) -> Self {
                // SAFETY: as above.
                unsafe {
                    let ($x, $least) = (self, $splat(<$float>::NEGLIGIBLE));
                    $flush
                }
            }
        }
    };
}
#[cfg(target_arch = "x86_64")]
impl_register!(__m256, f32, _mm256_set1_ps, _mm256_mul_ps, _mm256_fnmadd_ps, |x, least| {
    _mm256_and_ps(x, _mm256_cmp_ps::<_CMP_NLT_UQ>(_mm256_andnot_ps(Self::splat(-0.0), x), least))
});
#[cfg(target_arch = "x86_64")]
impl_register!(__m256d, f64, _mm256_set1_pd, _mm256_mul_pd, _mm256_fnmadd_pd, |x, least| {
    _mm256_and_pd(x, _mm256_cmp_pd::<_CMP_NLT_UQ>(_mm256_andnot_pd(Self::splat(-0.0), x), least))
});
#[cfg(target_arch = "x86_64")]
impl_register!(__m512, f32, _mm512_set1_ps, _mm512_mul_ps, _mm512_fnmadd_ps, |x, least| {
    _mm512_maskz_mov_ps(_mm512_cmp_ps_mask::<_CMP_NLT_UQ>(_mm512_abs_ps(x), least), x)
});
#[cfg(target_arch = "x86_64")]
impl_register!(__m512d, f64, _mm512_set1_pd, _mm512_mul_pd, _mm512_fnmadd_pd, |x, least| {
    _mm512_maskz_mov_pd(_mm512_cmp_pd_mask::<_CMP_NLT_UQ>(_mm512_abs_pd(x), least), x)
});

/// A line made of narrower vectors.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Several<V, const N: usize>([V; N]);

macro_rules! each_part {
    ($line:ident, |$k:ident| $part:expr) => {{
        let mut parts = $line.0;
        for ($k, part) in parts.iter_mut().enumerate() {
            // SAFETY: the caller vouches for the CPU.
            *part = unsafe { $part };
        }
        Self(parts)
    }};
}

impl<V: Vector, const N: usize> Vector for Several<V, N> {
    type Item = V::Item;
    const STRIPS: usize = 1;
    #[inline(always)]
    unsafe fn splat(value: V::Item) -> Self {
        // SAFETY: the caller vouches for the CPU.
        Self([unsafe { V::splat(value) }; N])
    }
    #[inline(always)]
    unsafe fn times(self, other: Self) -> Self {
        each_part!(self, |k| self.0[k].times(other.0[k]))
    }
    #[inline(always)]
    unsafe fn minus_product(self, a: Self, b: Self) -> Self {
        each_part!(self, |k| self.0[k].minus_product(a.0[k], b.0[k]))
    }
    #[inline(always)]
    unsafe fn flushed(self) -> Self {
        each_part!(self, |k| self.0[k].flushed())
    }
}

/// Calls the `unsafe fn $kernel`, whose first type is a line of `$float`, compiled for `$simd`.
/// That proves what the kernel needs of the CPU; the rest is for the caller to promise.
macro_rules! dispatch {
    ($simd:expr, $kernel:ident::<$float:ty $(, $more:tt)*>($($argument:expr),*)) => {{
        use $crate::kernel::simd;
        match $simd.level() {
            simd::Level::Portable => {
                $kernel::<<$float as Float>::Portable $(, $more)*>($($argument),*)
            }
            #[cfg(target_arch = "x86_64")]
            simd::Level::Avx2 => simd::with_avx2(
                #[inline(always)]
                || $kernel::<<$float as Float>::Avx2 $(, $more)*>($($argument),*),
            ),
            #[cfg(target_arch = "x86_64")]
            simd::Level::Avx512 => simd::with_avx512(
                #[inline(always)]
                || $kernel::<<$float as Float>::Avx512 $(, $more)*>($($argument),*),
            ),
        }
    }};
}
pub(super) use dispatch;
