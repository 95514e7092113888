import 'reflect-metadata';
import { Controller, Module, Param, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { pool } from './database';

@Controller('posts')
class Posts {
  @Post(':id/like')
  async like(@Param('id') id: string) {
    const { rows } = await pool.query('SELECT likes FROM posts WHERE id = $1', [id]);
    await pool.query('UPDATE posts SET likes = $1 WHERE id = $2', [rows[0].likes + 1, id]);
  }
}

@Module({ controllers: [Posts] })
class Blog {}

export async function nestApp() {
  const app = await NestFactory.create(Blog, { logger: false });
  return (await app.init()).getHttpServer();
}
