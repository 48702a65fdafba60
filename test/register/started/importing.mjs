import 'meterline/register';
import './server.mjs';
