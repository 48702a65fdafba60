import { Module } from '@nestjs/common';
import { MetricsController } from './metrics.controller.js';
import { UsersModule } from './users.module.js';

@Module({ imports: [UsersModule], controllers: [MetricsController] })
export class AppModule {}
