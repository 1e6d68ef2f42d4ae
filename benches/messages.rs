//! criterion benchmarks that measure messages and not time, so that a change in what an algorithm
//! sends shows as a regression.

use std::time::Duration;

use criterion::measurement::{Measurement, ValueFormatter};
use criterion::{BenchmarkId, Criterion, SamplingMode, Throughput};
use synod_impls::TEXTBOOK;
use synod_simulator::Costs;

const SIZES: [usize; 4] = [3, 5, 9, 17];

/// A benchmark hands criterion its count through `iter_custom`, so nothing is started or ended.
struct Messages;

impl Measurement for Messages {
    type Intermediate = ();
    type Value = f64;

    fn start(&self) {}

    fn end(&self, (): ()) -> f64 {
        unreachable!("messages are counted with iter_custom")
    }

    fn add(&self, a: &f64, b: &f64) -> f64 {
        a + b
    }

    fn zero(&self) -> f64 {
        0.0
    }

    fn to_f64(&self, messages: &f64) -> f64 {
        *messages
    }

    fn formatter(&self) -> &dyn ValueFormatter {
        self
    }
}

impl ValueFormatter for Messages {
    fn scale_values(&self, _: f64, _: &mut [f64]) -> &'static str {
        "messages"
    }

    fn scale_throughputs(&self, _: f64, _: &Throughput, _: &mut [f64]) -> &'static str {
        "messages"
    }

    fn scale_for_machines(&self, _: &mut [f64]) -> &'static str {
        "messages"
    }
}

fn main() {
    let mut criterion = Criterion::default()
        .with_measurement(Messages)
        .sample_size(10)
        .nresamples(2000)
        .noise_threshold(1e-4)
        .warm_up_time(Duration::from_millis(1))
        .measurement_time(Duration::from_millis(100))
        .configure_from_args();
    for book in TEXTBOOK {
        let mut group = criterion.benchmark_group(book.algorithm);
        group.sampling_mode(SamplingMode::Flat);
        for nodes in SIZES {
            let spec = book.spec(nodes).expect("every size is valid");
            let measure = || Costs::measure(&spec).expect("every algorithm can be measured");
            for (phase, _) in measure().iter().filter(|(_, cost)| cost.finished) {
                let mut samples = 0.0;
                group.bench_function(BenchmarkId::new(phase.name(), nodes), |bencher| {
                    bencher.iter_custom(|runs| {
                        // criterion divides by the variance, and these counts have none. A few parts
                        // in a billion give it one, far below what it prints or calls a change.
                        samples += 1.0;
                        let messages: f64 =
                            (0..runs).filter_map(|_| Some(measure().of(phase)?.messages)).sum();
                        messages * (1.0 + samples * 1e-9)
                    });
                });
            }
        }
        group.finish();
    }
    criterion.final_summary();
}
