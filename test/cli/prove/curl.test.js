import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { requestsFrom } from '../../../src/cli/prove/curl.js';
import { shellWords } from '../../../src/cli/prove/shell-words.js';
import { scratchFolder } from '../../support/bridge.js';

const plain = ({ method, url, headers, body }) => ({
  method,
  url: url.href,
  headers: Object.fromEntries(headers.map(([name, value]) => [name.toLowerCase(), value])),
  body: body?.toString(),
});
const parse = (...words) => plain(requestsFrom(words)[0]);

describe('what "Copy as cURL" gives', () => {
  const COPIED = {
    Chrome: String.raw`curl 'http://localhost:3000/cart?item\[0\]=7' \
  -H 'content-type: application/json' \
  -b 'sid=abc; theme=dark' \
  -H 'sec-ch-ua: "Chromium";v="140"' \
  -H 'x-empty;' \
  --data-raw $'{"note":"it\'s caf\u00e9\u0021"}' \
  --compressed --insecure`,
    Firefox: String.raw`curl 'http://localhost:3000/cart?item[0]=7' --globoff --compressed -X POST -H 'Content-Type: application/json' -H 'Cookie: sid=abc; theme=dark' -H 'TE: trailers' --data-raw $'{"note":"it\'s caf\xe9\041"}'`,
    Safari: String.raw`curl 'http://localhost:3000/cart?item\[0\]=7' \
-XPOST \
-H ':authority: localhost:3000' \
-H 'Content-Type: application/json' \
-H 'Content-Length: 99' \
-H 'Cookie: sid=abc; theme=dark' \
--data-binary $'{"note":"it\'s caf\xe9\041"}'`,
  };
  const expected = {
    method: 'POST',
    url: 'http://localhost:3000/cart?item[0]=7',
    headers: { 'content-type': 'application/json', cookie: 'sid=abc; theme=dark' },
    body: `{"note":"it's café!"}`,
  };

  it.each(Object.entries(COPIED))('in %s is understood, split by a shell or in one word', (_, command) => {
    expect(parse(...shellWords(command))).toMatchObject(expected);
    expect(parse(...shellWords(command).slice(1))).toMatchObject(expected);
    expect(parse(command)).toMatchObject(expected);
  });
});

it("follows curl's defaults", () => {
  expect(parse('localhost:3000/a')).toMatchObject({ method: 'GET', url: 'http://localhost:3000/a', body: undefined });
  expect(parse('-sSd', 'a=1', '--data-urlencode', 'b=x y&', '-u', 'ann:pw', 'localhost/')).toMatchObject({
    method: 'POST',
    headers: { 'content-type': 'application/x-www-form-urlencoded', authorization: `Basic ${btoa('ann:pw')}` },
    body: 'a=1&b=x%20y%26',
  });
  expect(parse('--json', '{}', '-X', 'put', 'localhost/')).toMatchObject({
    method: 'PUT',
    headers: { 'content-type': 'application/json', accept: 'application/json' },
  });
  expect(parse('-G', '-d', 'b=2', 'localhost/?a=1')).toMatchObject({ method: 'GET', url: 'http://localhost/?a=1&b=2' });
  expect(parse('-H', 'Accept:', 'localhost/').headers).not.toHaveProperty('accept');
});

it('reads a body and cookies from files, and --data-raw as it is', () => {
  const [body, jar] = ['body', 'jar'].map((name) => join(scratchFolder(), name));
  writeFileSync(body, '\ufeff{"a":1}\r\n', 'utf16le');
  writeFileSync(jar, '# Netscape HTTP Cookie File\r\n#HttpOnly_localhost\tFALSE\t/\tFALSE\t0\tsid\tabc\r\n');
  expect(parse('-d', `@${body}`, '-b', jar, '-b', 'b=2', 'localhost/')).toMatchObject({
    body: '{"a":1}',
    headers: { cookie: 'sid=abc; b=2' },
  });
  expect(parse('--data-raw', '@home', 'localhost/').body).toBe('@home');
});

it('reads headers and a value to encode from files, and takes a bearer token', () => {
  const [headers, value] = ['headers', 'value'].map((name) => join(scratchFolder(), name));
  writeFileSync(headers, '\ufeffX-One: 1\r\n\r\nX-Two: 2\r\n');
  writeFileSync(value, 'é &\n');
  const words = ['-H', `@${headers}`, '--oauth2-bearer', 'abc', '--data-urlencode', `note@${value}`, '-vm', '5'];
  expect(parse(...words, '--data-urlencode', 'to=a@b', 'localhost/')).toMatchObject({
    headers: { 'x-one': '1', 'x-two': '2', authorization: 'Bearer abc' },
    body: 'note=%C3%A9%20%26%0A&to=a%40b',
  });
});

it('sends -F as a form that a server can read', async () => {
  const file = join(scratchFolder(), 'logo.png');
  writeFileSync(file, Buffer.from([0xff, 0, 13, 10]));
  const parts = ['-F', 'title=café', '-F', `logo=@${file}`, '-F', `copy=@${file};filename=a.bin;type=x/y`];
  const copied = ['-H', 'Content-Type: multipart/form-data; boundary=old', '--form-string', 'to=@ann'];
  const [{ method, headers, body }] = requestsFrom([...parts, ...copied, 'localhost/']);
  const form = await new Response(body, { headers }).formData();
  expect([method, form.get('title'), form.get('to')]).toEqual(['POST', 'café', '@ann']);
  expect([form.get('logo'), form.get('copy')].map(({ name, type }) => `${name} ${type}`)).toEqual([
    'logo.png image/png',
    'a.bin x/y',
  ]);
  expect([...new Uint8Array(await form.get('logo').arrayBuffer())]).toEqual([0xff, 0, 13, 10]);
});

it.each([
  [String.raw`$'caf\xc3\xa9 \342\202\254'`, 'café €'],
  ['"{""a"":1}"', '{"a":1}'],
  ['""', ''],
])('reads %s as %s', (quoted, body) => expect(parse(`curl localhost/ --data-raw ${quoted} -s`).body).toBe(body));

it('takes the request after --against as words, as one word, or as a URL for the first request', () => {
  const second = (...words) => plain(requestsFrom(['-d', 'a=1', 'localhost/a', '--against', ...words])[1]);
  const own = { method: 'PUT', url: 'http://localhost/b', body: 'b=2' };
  expect(second('curl', '-XPUT', 'localhost/b', '-d', 'b=2')).toMatchObject(own);
  expect(second("-X PUT localhost/b -d 'b=2'")).toMatchObject(own);
  expect(second('http://localhost/b')).toMatchObject({ method: 'POST', url: 'http://localhost/b', body: 'a=1' });
});

it.each([
  [[], 'needs the URL'],
  [['/orders'], '"/orders" is not an HTTP URL'],
  [['ftp://localhost/?token=1'], '"ftp://localhost/" is not an HTTP URL'],
  [['localhost/', 'npm', 'start'], '-- before the command'],
  [['localhost/', '--proxy', 'x'], 'does not know the option --proxy'],
  [['localhost/', '-H'], '-H needs a value'],
  [['localhost/', '-H', 'A: 1\r\nB: 2'], 'one header on one line'],
  [['localhost/', '-X', 'GET /'], 'is not an HTTP method'],
  [['localhost/', '-d', '@missing.json'], 'Cannot read missing.json: it does not exist'],
  [["curl 'localhost/"], 'a quote that is not closed'],
  [['curl ^"http://localhost/^" ^\n -H ^"a: b^"'], 'written for cmd. In the browser, choose "Copy as cURL (bash)"'],
  [['curl', '^http://localhost/^', '^'], 'written for cmd'],
  [['$session = New-Object Microsoft.PowerShell.Commands.WebRequestSession'], 'written for PowerShell'],
  [['Invoke-WebRequest', '-UseBasicParsing', '-Uri', 'http://localhost/'], 'written for PowerShell'],
  [['localhost/', '-F', 'a=1', '-d', 'b=2'], 'either -F or -d'],
  [['localhost/', '--against'], '--against needs a second request'],
])('refuses %j', (words, message) => expect(() => requestsFrom(words)).toThrow(message));
