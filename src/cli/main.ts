#!/usr/bin/env node
import { Command, CommanderError, Option } from 'commander';
import type { ConfigOptions } from '../collector/config/sources.js';
import { codeOf, UserError } from '../util/errors.js';
import { VERSION } from '../util/version.js';
import type { DemoOptions } from './commands/demo.js';
import type { ExploreOptions } from './commands/explore.js';
import type { ImportOptions } from './commands/import.js';
import { type DatabaseAddress, parseDatabaseAddress } from './database/address.js';
import { note } from './output.js';
import type { PrintOptions } from './commands/print-config.js';
import type { ProveOptions } from './commands/prove.js';
import type { RunOptions } from './commands/run.js';
import type { ServeOptions } from './commands/serve.js';
import type { GateOptions } from './report/gate.js';

const BAD_INPUT = 2;

const program = new Command('raceway-bridge')
  .description('Point your OpenTelemetry exporters here, and learn which requests raced.')
  .version(VERSION)
  .showHelpAfterError('Run raceway-bridge --help for the commands.')
  .enablePositionalOptions()
  .exitOverride();

// Each command loads only its own code, which keeps the start quick.
const exitWith = (code: number) => void (process.exitCode = code);

const repeated = (value: string, earlier: string[] = []) => [...earlier, value];
const anotherDatabase = (url: string, earlier: DatabaseAddress[] = []) => [...earlier, parseDatabaseAddress(url)];
const choice = (flags: string, help: string, choices: string[]) =>
  new Option(flags, help).choices(choices).default(choices[0]);

/** So that a Collector's command line works unchanged. */
function noteFeatureGates(gates: string): void {
  if (/(^|[,+])confmap\.enableMergeAppendOption/.test(gates))
    throw new UserError(
      'The bridge cannot join lists, as confmap.enableMergeAppendOption asks. Write each list whole.',
    );
  note('warning: --feature-gates has no effect: the bridge has no feature gates.');
}

function configured(name: string): Command {
  return program
    .command(name)
    .option(
      '-c, --config <location>',
      "a file in the Collector's YAML, env:NAME or yaml:TEXT; several are merged",
      repeated,
    )
    .option('--set <key=value>', 'sets one key after the merge, such as processors.batch.timeout=2s', repeated)
    .addOption(new Option('--feature-gates <gates>').argParser(noteFeatureGates).hideHelp());
}

configured('serve')
  .description('run the bridge (the default command)')
  .option('--data-dir <dir>', 'where the journal and the store are kept (default: ./raceway-bridge-data)')
  .action(async (options: ServeOptions) => {
    (await import('./heap.js')).tuneHeap();
    exitWith(await (await import('./commands/serve.js')).serve(options));
  });

program
  .command('demo')
  .description('explore a small shop, and show its traces and races on the page')
  .option('--exit', 'stop once the races have been shown')
  .action(async (options: DemoOptions) => exitWith(await (await import('./commands/demo.js')).demo(options)));

function reporting(name: string): Command {
  return program
    .command(name)
    .addOption(choice('--format <format>', 'how to report the findings', ['text', 'json', 'sarif']))
    .option('-o, --output <file>', 'write the report here, and show the findings as text')
    .addOption(
      choice('--fail-on <severity>', 'the least severity that exits 1; predicted adds predictions of high risk', [
        'warning',
        'critical',
        'predicted',
        'never',
      ]),
    )
    .option('--baseline <file>', 'an earlier JSON or SARIF report, whose findings fail nothing')
    .option('--no-scrub', 'leave secrets and personal data in the report')
    .option('--database <url>', "the application's database; may be repeated", anotherDatabase)
    .option('-c, --config <file>', 'a config whose raceway processor has the rules and the accepted races', repeated);
}

reporting('analyze')
  .alias('analyse')
  .description('find races in saved telemetry; exit 0 for none, 1 for some, 2 for bad input')
  .argument('<file...>', 'files or folders, or - for standard input')
  .action(async (paths: string[], options: GateOptions) =>
    exitWith(await (await import('./commands/analyze.js')).analyze(paths, options)),
  );

const protocolOption = () =>
  new Option('--protocol <protocol>', "what the command's exporter speaks")
    .choices(['http/protobuf', 'http/json', 'grpc'])
    .default('http/protobuf');

reporting('run')
  .description('run a test suite or a load script against a bridge of its own; exit 1 on a race')
  .usage('[options] -- <command...>')
  .argument('<command...>', 'the command and its arguments')
  .addOption(protocolOption())
  .option('--no-instrument', 'add no instrumentation to the command, and change none of its settings')
  .option('--wait <duration>', 'how long it must be quiet after the command has ended', '1s')
  .passThroughOptions()
  .action(async (command: string[], options: RunOptions) =>
    exitWith(await (await import('./commands/run.js')).run(command, options)),
  );

const CURL_HELP = `
The request is written as for curl, so a browser's "Copy as cURL" can be pasted:
  -X, -H, -b, -u, -A, -e, -d, -F, --data-raw, --data-binary, --data-urlencode, --json, --oauth2-bearer, -G, -k
  --against <request>  race it against a second request, and not against copies of itself

Example:
  raceway-bridge prove localhost:3000/top-up --json '{"amount": 10}' \\
    --restore --database postgres://localhost/shop -- npm start`;

/** The arguments before `--`, and the command after it. */
function aroundDashes(given: string[]): [before: string[], command: string[]] {
  // Commander keeps the -- among the arguments only after an option that it does not know.
  const command = words.includes('--') ? words.slice(words.indexOf('--') + 1) : [];
  return [given.slice(0, given.length - command.length).filter((word) => word !== '--'), command];
}

/** The options that `prove` and `explore` share. */
function experimenting(name: string): Command {
  return reporting(name)
    .option('--start <command>', 'starts the application, so that its spans add statements and lines')
    .option('--ignore <name>', 'a table or column that is not compared', repeated)
    .option('--allow-host <host>', 'a host other than this machine that may be reached', repeated)
    .option('--timeout <duration>', 'how long the start of the application, or one reply, may take', '60s')
    .option('--wait <duration>', 'how long spans may take to arrive', '7s')
    .addOption(protocolOption())
    .option('--listen <port>', 'receive the spans of an application that is running already, such as on 4318')
    .option('--no-instrument', 'add no instrumentation to the application, and change none of its settings')
    .option('--verbose', 'show what the application prints');
}

experimenting('prove')
  .description('send a request in turn and at once, and compare the data; exit 1 if it races. It changes the data')
  .usage("[options] [curl's options] <url> [-- <command...>]")
  .argument('[request...]', 'the request, and after -- the command that starts the application')
  .option('--restore', 'restores the data of --database before each round, and at the end')
  .option('--reset <command|url>', 'a way of your own to restore the data before each round')
  .option('--observe <command|url>', 'prints the data to compare (default: the tables of --database)')
  .option('--copies <count>', 'how many requests a round has (default: 8)')
  .option('--rounds <count>', 'how often they are sent at once (default: 5, or 20 with --against)')
  .option('--har <file>', 'try each changing request of a recorded visit')
  .option('--replay <file>', 'run a proof that explore saved again')
  .option('--recover <file>', 'put back the data that a killed prove or explore had saved')
  .allowUnknownOption()
  .addHelpText('after', CURL_HELP)
  .action(async (given: string[], options: ProveOptions) =>
    exitWith(await (await import('./commands/prove.js')).prove(...aroundDashes(given), options)),
  );

const EXPLORE_HELP = `
Examples:
  raceway-bridge explore http://localhost:3000 --database postgres://localhost/shop -- npm run e2e
  raceway-bridge explore http://localhost:3000 --database sqlite:shop.db --start 'npm start'
  raceway-bridge explore --har visit.har --database mysql://root@localhost/shop

The command gets the address to visit in RACEWAY_BRIDGE_URL, and in place of {url}. Without a command, you click through
the application yourself.`;

experimenting('explore')
  .description('record an ordinary visit, race its requests, and report the proven races; exit 1 if there are any')
  .usage('[options] <url> --database <url> [-- <command...>]')
  .argument('[url...]', "the application's address, and after -- the command that visits it")
  .option('--har <file>', 'take the visit from a HAR file')
  .option('--budget <duration>', 'how long requests are tried', '5m')
  .option('--skip <pattern>', "an operation that is never repeated, such as 'POST /mail/*'; may be repeated", repeated)
  .option('--copies <count>', 'how many requests a round has (default: 4 to 8, the more the quicker they are)')
  .option('--rounds <count>', 'how often they are sent at once (default: 3, or up to 10 for two requests)')
  .option('-k, --insecure', "accept any TLS certificate of the application's")
  .option('-y, --yes', 'do not ask before the database is rewritten and requests are repeated')
  .addHelpText('after', EXPLORE_HELP)
  .action(async (given: string[], options: ExploreOptions) =>
    exitWith(await (await import('./commands/explore.js')).explore(...aroundDashes(given), options)),
  );

program
  .command('import')
  .description(
    'send saved telemetry, or a JSON report of explore or prove, to a running bridge; its token, if any, goes in RACEWAY_BRIDGE_TOKEN',
  )
  .argument('<file...>', 'files or folders, or - for standard input')
  .option('--endpoint <url>', "the bridge's OTLP/HTTP address", 'http://localhost:4318')
  .option('--service <name>', "the service of FlowTracker's spans, which name none", 'flowtracker')
  .action(async (paths: string[], options: ImportOptions) =>
    exitWith(await (await import('./commands/import.js')).importFiles(paths, options)),
  );

configured('validate')
  .description('check a config; exit 0, or 2 with the line and the fix')
  .action(async (options: ConfigOptions) => exitWith((await import('./commands/validate.js')).validate(options)));

configured('print-config')
  .description('show the config after merging and substitution, with its secrets hidden')
  .addOption(choice('--format <format>', 'how to write it', ['yaml', 'json']))
  .addOption(choice('--mode <mode>', 'unredacted shows the secrets', ['redacted', 'unredacted']))
  .addOption(choice('--validate [boolean]', 'false also shows a config with errors', ['true', 'false']).preset('true'))
  .action(async (options: PrintOptions) => exitWith((await import('./commands/print-config.js')).printConfig(options)));

program
  .command('components')
  .description('list the components that a config can use')
  .action(async () => exitWith((await import('./commands/components.js')).components()));

// A reader such as head may leave early, which is not our error.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: Error) => {
    if (codeOf(error) !== 'EPIPE' && stream === process.stdout) throw error;
  });
}

const words = process.argv.slice(2);
// Not commander's default command, which would take a misspelt command for an argument of serve.
const impliesServe =
  words.length === 0 || (words[0]!.startsWith('-') && !['-h', '--help', '-V', '--version'].includes(words[0]!));
try {
  await program.parseAsync(impliesServe ? ['serve', ...words] : words, { from: 'user' });
} catch (error) {
  if (error instanceof CommanderError) exitWith(error.exitCode && BAD_INPUT);
  else {
    note(error instanceof UserError ? error.message : `raceway-bridge failed: ${(error as Error).stack}`);
    // Never 1, which means that a race was found.
    exitWith(BAD_INPUT);
  }
}
