//! `synod kv`.

use std::io::IsTerminal;
use std::net::{Ipv4Addr, SocketAddr};

use clap::{Args, Subcommand};
use itertools::Itertools;
use serde_json::json;
use synod_models::NodeId;
use synod_properties::store::{Action, Operation, Reply};
use synod_runtime::{Client, Store, StoreError, Tls};
use synod_traces::printable;

use crate::access::AccessFlags;
use crate::options::{ConfigFlag, count};
use crate::{Status, cluster, node, output};

const PAGE_KEYS: usize = 1000;

#[derive(Args)]
#[command(
    after_help = "Exit status: 0 done, 1 no such key or refused, 2 not applied, 3 the outcome is \
        unknown."
)]
pub struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    nodes: AddressFlag,
    #[command(flatten)]
    access: AccessFlags,
    #[command(flatten)]
    config: ConfigFlag,
}

#[derive(Args)]
pub struct AddressFlag {
    /// Nodes to ask, in turn. Default: those of `synod cluster`
    #[arg(long, global = true, value_name = "ADDRESS,...")]
    #[arg(value_delimiter = ',', value_parser = node::address)]
    address: Vec<SocketAddr>,
}

#[derive(Args)]
struct Listing {
    /// Default: all keys
    #[arg(default_value = "", hide_default_value = true)]
    prefix: String,
    /// Begin after this key
    #[arg(long, value_name = "KEY")]
    after: Option<String>,
    /// Print at most this many
    #[arg(long, value_name = "N", value_parser = count::<usize>)]
    limit: Option<usize>,
    /// Print a JSON object for each key, one a line
    #[arg(long)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Set a key's value
    Put {
        key: String,
        #[arg(allow_negative_numbers = true)]
        value: String,
    },
    /// Print a key's value
    Get { key: String },
    /// Print the keys that begin with PREFIX, in order, each with a tab and its value
    List(Listing),
    /// Remove a key
    Delete { key: String },
    /// Set a key to NEW if it has the value EXPECTED; with one value, if it has none
    Cas {
        key: String,
        #[arg(value_name = "[EXPECTED] NEW", num_args = 1..=2, required = true)]
        #[arg(allow_negative_numbers = true)]
        values: Vec<String>,
    },
    /// Add to a whole number, and print the sum
    Incr {
        key: String,
        #[arg(default_value_t = 1)]
        by: u32,
    },
    /// Subtract from a whole number, and print what is left
    Decr {
        key: String,
        #[arg(default_value_t = 1)]
        by: u32,
    },
    /// Print each node's role and progress as JSON
    State,
    /// Remove a member from a Raft cluster
    RemoveMember {
        #[arg(value_parser = node::node_id)]
        node: NodeId,
    },
}

pub fn run(arguments: &Arguments) -> anyhow::Result<Status> {
    let client = client(arguments)?;
    let execute = |key: &str, action| client.execute(&Operation::new(key, action));
    let reply = match &arguments.command {
        Command::Put { key, value } => execute(key, Action::Put(value.clone())),
        Command::Get { key } => execute(key, Action::Get),
        Command::List(listing) => return list(&client, listing),
        Command::Delete { key } => execute(key, Action::Delete),
        Command::Cas { key, values } => execute(
            key,
            Action::CompareAndSet(
                (values.len() == 2).then(|| values[0].clone()),
                values[values.len() - 1].clone(),
            ),
        ),
        Command::Incr { key, by } => execute(key, Action::Add(i64::from(*by))),
        Command::Decr { key, by } => execute(key, Action::Add(-i64::from(*by))),
        Command::State => return output::print_json(&client.state()?).map(|()| Status::Fine),
        Command::RemoveMember { node } => client.remove_member(*node).map(|()| Reply::Done),
    };
    let (status, note) = match reply {
        Ok(Reply::Value(Some(value))) => {
            // A pipe gets the value exactly, but no value may steer a terminal.
            let value = if std::io::stdout().is_terminal() { for_terminal(&value) } else { value };
            return output::print(&(value + "\n")).map(|()| Status::Fine);
        }
        Ok(Reply::Value(None)) => (Status::Violated, "There is no such key.".to_owned()),
        Ok(Reply::Refused(None)) => {
            (Status::Violated, "Nothing was changed: the key has no value.".to_owned())
        }
        Ok(Reply::Refused(Some(value))) => {
            (Status::Violated, format!("Nothing was changed: the key has the value {value:?}."))
        }
        Ok(_) => return Ok(Status::Fine),
        Err(error) => return failure(error),
    };
    output::note(&note);
    Ok(status)
}

fn client(arguments: &Arguments) -> anyhow::Result<Client> {
    let access = &arguments.access;
    let secret = access.secret()?;
    let tls = access.tls_ca.as_ref().map(Tls::client).transpose()?;
    let client = if !arguments.nodes.address.is_empty() {
        Client::new(arguments.nodes.address.clone())
    } else if access.discover {
        Client::discover(access.cluster_to_find()?, secret.as_deref())?
    } else if access.cluster.is_some() {
        // The usual addresses may well be another cluster's.
        anyhow::bail!("to find a cluster by its name, add --discover; or else give --address");
    } else {
        let ports = (cluster::FIRST_PORT..).take(3);
        Client::new(ports.map(|port| SocketAddr::from((Ipv4Addr::LOCALHOST, port))))
    };
    let client = secret.as_deref().into_iter().fold(client, Client::secret);
    Ok(tls.into_iter().fold(client, Client::tls))
}

fn list(client: &Client, listing: &Listing) -> anyhow::Result<Status> {
    let line = |(key, value): &(String, String)| match listing.json {
        true => format!("{}\n", json!({"key": key, "value": value})),
        false => format!("{}\t{}\n", on_one_line(key), on_one_line(value)),
    };
    let mut after = listing.after.clone();
    let mut left = listing.limit.unwrap_or(usize::MAX);
    while left > 0 {
        let mut page = match client.list(&listing.prefix, after.as_deref(), left.min(PAGE_KEYS)) {
            Ok(page) => page,
            Err(error) => return failure(error),
        };
        output::print(&page.pairs.iter().map(line).collect::<String>())?;
        left = left.saturating_sub(page.pairs.len());
        match page.pairs.pop() {
            Some((last, _)) if page.has_more => after = Some(last),
            _ => break,
        }
    }
    Ok(Status::Fine)
}

fn failure(error: StoreError) -> anyhow::Result<Status> {
    let StoreError::Unknown(_) = error else { return Err(error.into()) };
    output::note(&format!("error: {error}"));
    Ok(Status::Incomplete)
}

/// With each backslash doubled, an escape cannot be mistaken for text.
fn on_one_line(text: &str) -> String {
    printable(&text.replace('\\', "\\\\"))
}

fn for_terminal(text: &str) -> String {
    text.split('\n').map(printable).join("\n")
}
