//! The figures of Ozawa, Hosoi and Hattori, "The Memory Usage Characteristics of FGHC System and
//! Generation Type Garbage Collection" (1989): tables 1 and 2, and section 6.2.

/// The PE counts of the tables.
pub const PES: [usize; 3] = [1, 8, 16];
/// The threshold at which the paper states how much garbage is reclaimed, in words.
pub const THRESHOLD: u64 = 20 << 10;

pub struct Published {
    pub name: &'static str,
    /// Our reconstruction.
    pub path: &'static str,
    pub reductions: f64,
    pub words_allocated: f64,
    pub speed_up: [f64; 3],
    pub suspension_rate: [f64; 3],
    pub max_active_rate: [f64; 3],
    /// At least this share of the garbage is reclaimed by minor collections alone.
    pub reclaimed: f64,
}

pub const PROGRAMS: [Published; 3] = [
    Published {
        name: "BUP",
        path: "bup",
        reductions: 36e3,
        words_allocated: 73e3,
        speed_up: [1.0, 5.6, 9.8],
        suspension_rate: [0.01, 0.38, 0.35],
        max_active_rate: [0.21, 0.19, 0.18],
        reclaimed: 0.80,
    },
    Published {
        name: "DB",
        path: "db",
        reductions: 724e3,
        words_allocated: 1700e3,
        speed_up: [1.0, 6.6, 11.4],
        suspension_rate: [0.11, 0.26, 0.26],
        max_active_rate: [0.015, 0.015, 0.015],
        reclaimed: 0.95,
    },
    Published {
        name: "MAXF",
        path: "maxf",
        reductions: 69e3,
        words_allocated: 266e3,
        speed_up: [1.0, 6.5, 13.5],
        suspension_rate: [0.42, 0.42, 0.41],
        max_active_rate: [0.29, 0.08, 0.07],
        reclaimed: 0.40,
    },
];
