//! What C leaves to the processor: the sizes of some types, and the padding before them.

use serde::{Deserialize, Serialize};

/// The processor that a firmware was compiled for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Processor {
    /// TelosB, Z1: int and enum have 16 bits, and anything wider than a byte is aligned to 2
    Msp430,
    /// MicaZ, IRIS, Arduino Uno: int and enum have 16 bits, and nothing is padded
    Avr,
    /// int and enum have 32 bits, and each type is aligned to its size
    Arm,
    /// As arm, with each enum as short as it can be, which arm-none-eabi-gcc does by default
    ArmShortEnums,
}

impl Processor {
    pub(super) const ALL: [Self; 4] = [Self::Msp430, Self::Avr, Self::Arm, Self::ArmShortEnums];

    /// Of an `int`, and of a pointer.
    pub(super) fn int_bits(self) -> usize {
        if matches!(self, Self::Msp430 | Self::Avr) { 16 } else { 32 }
    }

    /// The MSP430's compilers disagree.
    pub(super) fn double_bits(self) -> Option<usize> {
        match self {
            Self::Msp430 => None,
            Self::Avr => Some(32),
            Self::Arm | Self::ArmShortEnums => Some(64),
        }
    }

    /// For an enum whose constants need `needed` bits.
    pub(super) fn enum_bits(self, needed: usize, is_packed: bool) -> usize {
        let least = if is_packed || self == Self::ArmShortEnums { 8 } else { self.int_bits() };
        needed.next_power_of_two().max(least)
    }

    /// In bits, for a type of `bits`.
    pub(super) fn alignment(self, bits: usize) -> usize {
        match self {
            Self::Msp430 => bits.min(16),
            Self::Avr => 8,
            Self::Arm | Self::ArmShortEnums => bits,
        }
    }
}
