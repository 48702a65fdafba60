import {
  Controller,
  Delete,
  Get,
  type MiddlewareConsumer,
  Module,
  Param,
  ParseIntPipe,
  UseGuards,
} from '@nestjs/common';
import { TokenGuard } from './token.guard.js';

@Controller('users')
class UsersController {
  @Get(':id')
  find(@Param('id', ParseIntPipe) id: number) {
    if (id === 13) throw new Error('unlucky');
    return { id };
  }

  @Delete(':id')
  @UseGuards(TokenGuard)
  remove() {}
}

@Module({ controllers: [UsersController] })
export class UsersModule {
  configure(consumer: MiddlewareConsumer) {
    consumer.apply((_: unknown, __: unknown, next: () => void) => next()).forRoutes('{*all}');
  }
}
