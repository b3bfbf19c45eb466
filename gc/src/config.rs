//! What a user can choose about the heap.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Collector {
    /// Two generations, both copied.
    #[default]
    Generational,
    /// One space, copied whole.
    Semispace,
}

impl Collector {
    pub const ALL: &[Self] = &[Self::Generational, Self::Semispace];

    pub fn name(self) -> &'static str {
        match self {
            Self::Generational => "generational",
            Self::Semispace => "semispace",
        }
    }
}

/// How much the heap may grow from one major collection to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Growth {
    /// Of what the last one found live.
    pub percent: usize,
    /// However little that was.
    pub least_words: usize,
}

impl Growth {
    pub const DEFAULT: Self = Self { percent: 75, least_words: 512 << 10 };
}

impl Default for Growth {
    fn default() -> Self {
        Self::DEFAULT
    }
}

/// Sizes are in words. Where one is `None`, the heap chooses.
#[derive(Clone, Debug, Default)]
pub struct Config {
    pub collector: Collector,
    /// What one mutator may allocate between collections.
    pub nursery: Option<usize>,
    /// Data still live after so much more allocation is promoted.
    pub threshold: Option<usize>,
    pub max_heap: Option<usize>,
    /// A major collection follows every so many minor ones.
    pub major_every: Option<u64>,
    pub growth: Growth,
    /// Check the whole heap before and after each collection.
    pub verify: bool,
}
