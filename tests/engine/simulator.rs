//! The simulator's own behaviour.

use phoenix::sim::{Config, Eviction, assess, simulate};
use phoenix::{ErrorCode, Method};

fn small() -> Config {
    Config { motes: 16, days: 30.0, ..Config::default() }
}

#[test]
fn a_seed_always_gives_the_same_bytes() {
    let bytes = |seed| {
        Vec::from_iter(
            simulate(&Config { seed, days: 3.0, ..small() }).unwrap().dumps.into_iter().map(|dump| dump.bytes),
        )
    };
    assert!(bytes(1) == bytes(1) && bytes(1) != bytes(2));
}

#[test]
fn a_full_chip_comes_round_and_the_visits_lose_nothing() {
    let config = Config { motes: 2, days: 60.0, sample_s: 60.0, ..Config::default() };
    let deployment = simulate(&config).unwrap();
    let image = &deployment.dumps[1].bytes;
    assert_eq!((deployment.dumps[1].name.as_str(), image.len()), ("mote-1-visit-2.bin", 1 << 20));
    assert_eq!(image[..4], (1u32 << 20).to_le_bytes());
    assert!(matches!(image[4..8], [27, 2, 0, 1] | [17, 1, 0, 1]));
    assert_eq!(assess(&config, Method::Joint).unwrap().loss_percent, 0.0);
}

#[test]
fn costs_follow_the_settings() {
    let measure = |config: Config| assess(&config, Method::Phoenix).unwrap();
    let usual = measure(small());
    for eviction in [Eviction::Fcfs, Eviction::Rand, Eviction::Llc] {
        let (few, many) =
            (measure(Config { numseg: 2, eviction, ..small() }), measure(Config { numseg: 6, eviction, ..small() }));
        assert!((2.3..3.1).contains(&(many.space_overhead_percent / few.space_overhead_percent)), "{few:?} {many:?}");
        assert!(few.duty_cycle_percent < many.duty_cycle_percent);
    }
    assert!(measure(Config { wakeup_s: 48.0 * 3600.0, ..small() }).loss_percent > 10.0 * usual.loss_percent);
    let sparse = measure(Config { neighbours: Some(3.0), eviction: Eviction::None, ..small() });
    assert!((sparse.duty_cycle_percent - (0.075 + 100.0 * 30.0 / 21_600.0)).abs() < 0.01);
    assert!(sparse.space_overhead_percent < usual.space_overhead_percent);
}

#[test]
fn impossible_settings_are_refused_by_name() {
    let error = simulate(&Config { wakeup_s: f64::NAN, ..small() }).unwrap_err();
    assert_eq!(
        (error.code(), error.to_string().as_str()),
        (ErrorCode::InvalidSettings, "wakeup_s must be from 60 to 8640000, not NaN")
    );
    assert_eq!(
        simulate(&Config { motes: 5000, sample_s: 1.0, ..small() }).unwrap_err().code(),
        ErrorCode::LimitExceeded
    );
}
