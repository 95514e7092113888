// node --import raceway-bridge/register app.js
import { setup } from './setup.js';

setup();
