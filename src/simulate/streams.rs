//! The random streams. Each purpose has its own, so that changing σ or T, or adding a kind of
//! dynamics, leaves the other draws as they were.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// What a stream is drawn for. The numbers fix the data that a seed gives: never change one.
#[derive(Clone, Copy)]
pub enum Purpose {
    Network = 0,
    Start = 1,
    Inputs = 2,
    Noise = 3,
    Links = 4,
    Nodes = 5,
    Sensors = 6,
    RoughInputs = 7,
    Common = 8,
    Outliers = 9,
    Slots = 10,
    Actuators = 11,
    Commands = 12,
    Changes = 13,
    Courses = 14,
    CyclePhase = 15,
    Exposures = 16,
}

pub fn stream(seed: u64, purpose: Purpose, run: usize) -> ChaCha8Rng {
    // The first four purposes fill the streams `4·run + purpose`, so each further four get a page
    // of their own, beyond the reach of any run.
    let (page, slot) = (purpose as u64 / 4, purpose as u64 % 4);
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream((page << 32) + 4 * run as u64 + slot);
    rng
}
