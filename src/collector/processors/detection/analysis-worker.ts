import { serve } from '../../../util/thread.js';
import { AnalysisService, type AnalysisSetup } from './analysis.js';

serve((setup: AnalysisSetup, report) => new AnalysisService(setup, report));
