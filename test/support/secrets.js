// Made-up secrets. Each is put together here, so that no scanner of repositories takes it for a real one.
const base64url = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
const pem = (edge) => `-----${edge} RSA PRIVATE KEY-----`;

/** Pairs of a marker's type and a secret of that type. */
export const SECRETS = [
  ['email', 'ada.lovelace+shop@mail.example.co.uk'],
  ['email', 'josé@bücher.example'],
  ['ssn', '219-09-9999'],
  ['credit_card', '4111111111111111'],
  ['credit_card', '5555 5555 5555 4444'],
  ['credit_card', '3782-822463-10005'],
  ['phone', '+14155552671'],
  ['phone', '+44 20 7946 0958'],
  ['phone', '(415) 555-2671'],
  ['phone', '415.555.2672'],
  ['aws_key', ['AKIA', 'Q3ZJ7T2MVXW5N4BD'].join('')],
  ['aws_secret', ['q8Zr/Lw2XkP0vTn5Yh', 'B7dJm+Ge4SuC1aFoR9iHxV'].join('')],
  ['oauth_token', ['ya29', 'a0AfB_byC-made-up-token-1234'].join('.')],
  ['oauth_token', ['ghp', 'Zx81'.repeat(9)].join('_')],
  ['oauth_token', ['xoxb', '12-34', 'madeUpSlackToken'].join('-')],
  ['stripe_key', ['sk', 'live', 'madeUp4eC39HqLyjWDarj'].join('_')],
  ['jwt', [base64url({ alg: 'HS256' }), base64url({ sub: 'ada' }), 'c2lnbmF0dXJl'].join('.')],
  ['private_key', [pem('BEGIN'), 'bWFkZSB1cCBrZXk=', pem('END')].join('\n')],
  ['api_key', ['AIza', 'SyMadeUp'.repeat(4), 'abc'].join('')],
  ['api_key', ['sk', 'proj', 'madeUp0123456789abcdefgh'].join('-')],
  ['api_key', ['api', 'key', '0a1b2c3d4e5f6a7b8c9d0e1f'].join('_')],
];
