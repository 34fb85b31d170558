//! Chooses the instruction set at run time.

use std::sync::OnceLock;

/// An instruction set that this processor has. Only detection makes one, which is what makes
/// [`multiversion`] safe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Isa(Tier);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tier {
    Baseline,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "aarch64")]
    Neon,
}

impl Isa {
    /// Every instruction set of this processor, narrowest first.
    pub fn available() -> Vec<Isa> {
        #[allow(unused_mut, reason = "some processors have only the baseline")]
        let mut found = vec![Isa(Tier::Baseline)];
        #[cfg(target_arch = "x86_64")]
        {
            macro_rules! has {
                ($($feature:tt)*) => { $(std::arch::is_x86_feature_detected!($feature))&&* };
            }
            if has!("avx2" "fma" "bmi1" "bmi2" "lzcnt" "popcnt" "pclmulqdq") {
                found.push(Isa(Tier::Avx2));
                if has!("avx512f" "avx512dq" "avx512bw" "avx512vl") {
                    found.push(Isa(Tier::Avx512));
                }
            }
        }
        #[cfg(target_arch = "aarch64")]
        found.push(Isa(Tier::Neon));
        found
    }

    /// The widest instruction set, or the narrower one that `EXPRCOL_SIMD` names.
    pub fn best() -> Isa {
        static BEST: OnceLock<Isa> = OnceLock::new();
        *BEST.get_or_init(|| {
            let available = Isa::available();
            let wanted = std::env::var("EXPRCOL_SIMD").unwrap_or_default();
            let named = available.iter().find(|isa| isa.name().eq_ignore_ascii_case(&wanted));
            *named.unwrap_or(&available[available.len() - 1])
        })
    }

    #[inline(always)]
    pub fn tier(self) -> Tier {
        self.0
    }

    /// Of its widest vector, of which NEON's is two registers.
    pub fn words(self) -> usize {
        match self.0 {
            Tier::Baseline => 1,
            #[cfg(target_arch = "x86_64")]
            Tier::Avx512 => 8,
            _ => 4,
        }
    }

    /// Whether `mul_add` is a single instruction.
    pub fn has_fma(self) -> bool {
        self.0 != Tier::Baseline || cfg!(target_arch = "aarch64")
    }

    /// Whether it can pack the bytes that a mask picks, as all but the first with AVX-512 can.
    #[cfg(all(target_arch = "x86_64", feature = "io"))]
    pub fn packs_bytes(self) -> bool {
        self.0 == Tier::Avx512 && std::arch::is_x86_feature_detected!("avx512vbmi2")
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            Tier::Baseline => "baseline",
            #[cfg(target_arch = "x86_64")]
            Tier::Avx2 => "avx2",
            #[cfg(target_arch = "x86_64")]
            Tier::Avx512 => "avx512",
            #[cfg(target_arch = "aarch64")]
            Tier::Neon => "neon",
        }
    }
}

/// Defines a function whose body is compiled once for each instruction set, and whose first
/// argument picks one. Whatever the body calls must be `#[inline(always)]` to share the instruction
/// set. The constant `FMA` tells the body whether `mul_add` is a single instruction.
macro_rules! multiversion {
    (
        $(#[$meta:meta])*
        $vis:vis fn $name:ident
            $(<$($generic:ident: $bound:path),*>)? ($($arg:ident: $ty:ty),* $(,)?) $(-> $out:ty)?
        $body:block
    ) => {
        $(#[$meta])*
        #[inline]
        $vis fn $name $(<$($generic: $bound),*>)? (isa: $crate::kernels::isa::Isa, $($arg: $ty),*)
            $(-> $out)? {
            use $crate::kernels::isa::Tier;

            #[inline(always)]
            fn body<const FMA: bool, $($($generic: $bound),*)?>($($arg: $ty),*) $(-> $out)? $body

            #[inline(never)]
            fn baseline $(<$($generic: $bound),*>)? ($($arg: $ty),*) $(-> $out)? {
                body::<{ cfg!(target_arch = "aarch64") }, $($($generic),*)?>($($arg),*)
            }
            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx2,fma,bmi1,bmi2,lzcnt,popcnt,pclmulqdq")]
            fn avx2 $(<$($generic: $bound),*>)? ($($arg: $ty),*) $(-> $out)? {
                body::<true, $($($generic),*)?>($($arg),*)
            }
            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx2,fma,bmi1,bmi2,lzcnt,popcnt,pclmulqdq")]
            #[target_feature(enable = "avx512f,avx512dq,avx512bw,avx512vl")]
            fn avx512 $(<$($generic: $bound),*>)? ($($arg: $ty),*) $(-> $out)? {
                body::<true, $($($generic),*)?>($($arg),*)
            }

            match isa.tier() {
                Tier::Baseline => baseline $(::<$($generic),*>)? ($($arg),*),
                // The compiler takes NEON for granted.
                #[cfg(target_arch = "aarch64")]
                Tier::Neon => baseline $(::<$($generic),*>)? ($($arg),*),
                #[cfg(target_arch = "x86_64")]
                // SAFETY: an `Isa` of this tier exists only after its features were detected.
                Tier::Avx2 => unsafe { avx2 $(::<$($generic),*>)? ($($arg),*) },
                #[cfg(target_arch = "x86_64")]
                // SAFETY: as above.
                Tier::Avx512 => unsafe { avx512 $(::<$($generic),*>)? ($($arg),*) },
            }
        }
    };
}
pub(crate) use multiversion;
