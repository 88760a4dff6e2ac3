//! Run-time choice of the instruction set.
//!
//! Kernels are written once, over arrays of [`LANES`] values, and compiled for each set.

/// Values that a kernel handles side by side: one AVX-512 register of `f32`, or two of `f64`.
pub(crate) const LANES: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

/// An instruction set that this CPU has; holding one is the proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Simd(Level);

impl Simd {
    /// Every path that this CPU can run, narrowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let wide = {
            use std::arch::is_x86_feature_detected as has;
            let avx2 =
                has!("avx2") && has!("fma") && has!("bmi1") && has!("bmi2") && has!("popcnt");
            let avx512 =
                avx2 && has!("avx512f") && has!("avx512vl") && has!("avx512dq") && has!("avx512bw");
            [avx2.then_some(Level::Avx2), avx512.then_some(Level::Avx512)]
        };
        #[cfg(not(target_arch = "x86_64"))]
        let wide: [Option<Level>; 0] = [];
        std::iter::once(Level::Portable).chain(wide.into_iter().flatten()).map(Self)
    }

    pub fn best() -> Self {
        Self::available().last().unwrap_or(Self(Level::Portable))
    }

    /// The set for loops that index memory lane by lane. Under AVX-512 the compiler would use
    /// gather instructions, which on AMD cores take twice as long as loading the lanes one by one.
    pub fn for_gathers(self) -> Self {
        #[cfg(target_arch = "x86_64")]
        if self.0 == Level::Avx512 {
            return Self(Level::Avx2);
        }
        self
    }

    pub(super) fn level(self) -> Level {
        self.0
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            Level::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => "AVX2",
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => "AVX-512",
        }
    }

    /// Runs `work` compiled for this set. Only what is inlined benefits, so mark the closure and
    /// what it calls `#[inline(always)]`.
    #[inline(always)]
    pub fn run<R>(self, work: impl FnOnce() -> R) -> R {
        match self.0 {
            Level::Portable => work(),
            // SAFETY: `available` alone makes this level, after detecting its features.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { with_avx2(work) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => unsafe { with_avx512(work) },
        }
    }

    /// Moves to the front, in order, the items whose test is zero. Returns their number.
    #[inline(always)]
    pub fn keep_where_zero(self, items: &mut [[u32; LANES]], tests: &[[f64; LANES]]) -> usize {
        #[cfg(target_arch = "x86_64")]
        if self.0 == Level::Avx512 {
            // SAFETY: as in `run`.
            return unsafe { keep_where_zero_avx512(items, tests) };
        }
        let (items, mut len) = (items.as_flattened_mut(), 0);
        for (k, &test) in (0..items.len()).zip(tests.as_flattened()) {
            items[len] = items[k];
            len += usize::from(test == 0.0);
        }
        len
    }
}

/// No compiler finds the compress instruction by itself.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,popcnt")]
#[inline]
fn keep_where_zero_avx512(items: &mut [[u32; LANES]], tests: &[[f64; LANES]]) -> usize {
    use std::arch::x86_64::*;
    let mut len = 0;
    for (k, tests) in (0..items.len()).zip(tests) {
        let is_zero = |half| _mm512_cmpeq_pd_mask(half, _mm512_setzero_pd());
        // SAFETY: the loads are of whole arrays, and len ≤ k·LANES, so the store ends within item k.
        unsafe {
            let low = is_zero(_mm512_loadu_pd(tests.as_ptr()));
            let high = is_zero(_mm512_loadu_pd(tests[LANES / 2..].as_ptr()));
            let mask = _mm512_kunpackb(high.into(), low.into());
            let all = _mm512_loadu_si512(items[k].as_ptr().cast());
            let kept = _mm512_mask_compress_epi32(all, mask, all);
            _mm512_storeu_si512(items.as_mut_ptr().cast::<u32>().add(len).cast(), kept);
            len += mask.count_ones() as usize;
        }
    }
    len
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,fma,bmi1,bmi2,popcnt")]
pub(super) fn with_avx2<R>(work: impl FnOnce() -> R) -> R {
    work()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,fma,bmi1,bmi2,popcnt,avx512f,avx512vl,avx512dq,avx512bw")]
pub(super) fn with_avx512<R>(work: impl FnOnce() -> R) -> R {
    work()
}

/// An array from a function of the lane. Unlike `array::from_fn` it is always inlined, and so
/// becomes a vector instruction.
#[inline(always)]
pub(crate) fn lanes<T: bytemuck::Pod>(value: impl Fn(usize) -> T) -> [T; LANES] {
    let mut all = [T::zeroed(); LANES];
    for (lane, item) in all.iter_mut().enumerate() {
        *item = value(lane);
    }
    all
}

/// Hints that `items[index]` will be read soon. An index out of range is harmless.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T], index: usize) {
    prefetch_at(items.as_ptr().wrapping_add(index).cast());
}

#[inline(always)]
pub(super) fn prefetch_at(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, whatever the address, and SSE is part of x86-64.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
