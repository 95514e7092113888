export const PASSWORD = 'pä ss';

/** Entries for it, by the name of their kind. All but bcrypt were made by OpenSSL. */
export const HASHES = {
  plain: PASSWORD,
  bcrypt: '$2y$04$Lx.t/LIWf/ySZvXABg0Rb.eGDE/7vksmDqWJsCsQ9OHrQrBAuyxRq',
  apr1: '$apr1$a1Ua31qa$NlPouGMf5BFem8XkOybar1',
  md5: '$1$ns40SjA3$UTLh2FHXDIF1jdHL6/oDG/',
  sha256: '$5$mi/hfoZAQDgOQjch$exr48UYOvsuQ0.qE8s2kgdCrnOY850qF8WD2GHPmM43',
  sha512: '$6$aGKBg.shaUxY900W$shbTGZuwApduZrfAxkxSJ5OmdCex093SmQIWTlQUkfB4V.cWjfojMJ1Rw62aMIyolw8aROMZ6SZR6rvg3ruTp1',
  sha1: '{SHA}lI0OH0WdoE/oe0HAdiHwtq5j1Ro=',
  salted: '{SSHA}PmUA9YU55TzYhjd0fKqqv2Rn4ThzYWx0',
};

/** One user for each kind. */
export const HTPASSWD = Object.entries(HASHES)
  .map((entry) => entry.join(':'))
  .join('\n');
