//! The application views are never recomputed whole, and always equal a fresh evaluation.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use xqview_xmark_bench::{Catalog, Dataset, Trial};

/// Runs the whole stream with one view, and compares it with a fresh evaluation at 50 points.
fn hold(view: &str, dataset: &Dataset) -> Result<()> {
    let mut trial = Trial::new(dataset, &Catalog::built_in().select(view)?)?;
    let statements = dataset.statements()?;
    for stretch in statements.chunks(statements.len().div_ceil(50)) {
        for statement in stretch {
            trial.run(statement)?;
            ensure!(trial.maintainer().counters(view)?.recomputed() == 0, "{view} was recomputed for `{statement}`");
        }
        trial.check()?;
    }
    Ok(())
}

fn hold_on_real_data(view: &str, factor: &str) -> Result<()> {
    let shared = PathBuf::from(std::env::var_os("XQVIEW_SHARED").context("XQVIEW_SHARED is not set")?).join("xmark");
    let folder = tempfile::tempdir()?;
    let [document, updates] = [format!("auction-{factor}.xml"), format!("updates-{factor}.xqu")]
        .map(|name| unpack(&shared.join(format!("{name}.xz")), folder.path().join(name)));
    hold(view, &Dataset::open(&document?, Some(&updates?))?)
}

fn unpack(archive: &Path, target: PathBuf) -> Result<PathBuf> {
    let status = Command::new("xz").arg("-dc").arg(archive).stdout(File::create(&target)?).status()?;
    ensure!(status.success(), "cannot unpack {}", archive.display());
    Ok(target)
}

macro_rules! views {
    ($($view:ident),*) => {
        $(mod $view {
            use super::*;

            fn name() -> String {
                stringify!($view).replace('_', "-")
            }

            #[test]
            #[ignore = "needs XQVIEW_SHARED and xz"]
            fn is_maintained_over_the_real_stream_at_0_01() -> Result<()> {
                hold_on_real_data(&name(), "0.01")
            }

            #[test]
            #[ignore = "needs XQVIEW_SHARED and xz"]
            fn is_maintained_over_the_real_stream_at_0_1() -> Result<()> {
                hold_on_real_data(&name(), "0.1")
            }
        })*

        #[test]
        fn every_view_in_the_folder_is_built_in_and_tested() -> Result<()> {
            let names = |catalog: Catalog| catalog.select("apps").map(|all| all.into_iter().map(|view| view.name));
            let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("views");
            let files: Vec<_> = names(Catalog::read(&folder)?)?.collect();
            assert_eq!(files, names(Catalog::built_in())?.collect::<Vec<_>>());
            assert_eq!(files, [$(stringify!($view).replace('_', "-")),*]);
            Ok(())
        }
    };
}

views! {
    active_bidders, activity_feed, bidding_wars, bids_by_person, catalogue_html, commissions, dashboard,
    directory_page, leaderboard, listings, location_facets, mailing_list, orphans, outbid, price_ranks, receipts,
    segments, seller_summary, stock_export, watchlists
}

#[test]
fn all_built_in_views_stay_exact_over_a_generated_stream() -> Result<()> {
    let dataset = Dataset::generate(0.002, 7)?;
    let mut trial = Trial::new(&dataset, &Catalog::built_in().select("all")?)?;
    for stretch in dataset.statements()?[..300].chunks(50) {
        stretch.iter().try_for_each(|statement| trial.run(statement).map(drop))?;
        trial.check()?;
    }
    Ok(())
}
