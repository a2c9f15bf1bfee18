//! Criterion benchmarks on a generated document. XMARK_FACTOR sets its size.

use std::time::Duration;

use anyhow::Result;
use criterion::{Criterion, Throughput};
use xqview::{Maintainer, Settings, Statement};
use xqview_xmark_bench::{Catalog, Dataset, NamedQuery, Scale, Workload};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const SEED: u64 = 1;

fn main() -> Result<()> {
    let factor = std::env::var("XMARK_FACTOR").map_or(Ok(0.1), |text| text.parse())?;
    let (dataset, scale, catalog) = (Dataset::generate(factor, SEED)?, Scale::new(factor)?, Catalog::built_in());
    let criterion = Criterion::default().warm_up_time(Duration::from_millis(500)).sample_size(20);
    let mut criterion = criterion.measurement_time(Duration::from_secs(2)).configure_from_args();

    criterion.bench_function("load", |b| b.iter_with_large_drop(|| dataset.load().unwrap()));
    let mut texts = dataset.statements()?.iter().cycle();
    criterion.bench_function("compile-statement", |b| b.iter(|| texts.next().map(|t| Statement::compile(t).unwrap())));

    let (source, settings) = (dataset.load()?, Settings::new());
    for view in catalog.select("all")? {
        let (name, query) = (&view.name, view.compile()?);
        criterion
            .bench_function(&format!("evaluate/{name}"), |b| b.iter(|| query.evaluate(&source, &settings).unwrap()));
        criterion.bench_function(&format!("materialize/{name}"), |b| b.iter(|| query.materialize(&source, &settings)));
        maintain(&mut criterion, name, &dataset, scale, std::slice::from_ref(&view));
    }
    for group in ["simple", "linear", "xmark", "apps"] {
        maintain(&mut criterion, group, &dataset, scale, &catalog.select(group)?);
    }
    criterion.final_summary();
    Ok(())
}

/// A statement from its text to its deltas. The steady stream lets criterion run as many as it likes.
fn maintain(criterion: &mut Criterion, name: &str, dataset: &Dataset, scale: Scale, views: &[NamedQuery]) {
    let set_up = || {
        let mut maintainer = Maintainer::new(dataset.load()?);
        for view in views {
            maintainer.add_view(&view.name, &view.compile()?, &Settings::new())?;
        }
        anyhow::Ok(maintainer)
    };
    // Set up on first use, so that a benchmark that is filtered out costs nothing.
    let (mut maintainer, mut workload) = (None, Workload::steady(scale, SEED));
    criterion.benchmark_group("maintain").throughput(Throughput::Elements(1)).bench_function(name, |b| {
        let maintainer = maintainer.get_or_insert_with(|| set_up().unwrap());
        let next = || workload.next().unwrap();
        b.iter_batched_ref(next, |text| maintainer.execute(text).unwrap().len(), criterion::BatchSize::SmallInput);
    });
}
