import { Policy, where } from 'nestjs-can';
import { Article } from './entities/article.entity.js';

type User = { id: number }; // whatever your guard puts in request.user

@Policy(Article)
export class ArticlePolicy {
  viewAny() {
    return true; // any signed-in user
  }

  create() {
    return true;
  }

  view(user: User) {
    return where<Article>([{ published: true }, { authorId: user.id }]); // one or the other
  }

  update(user: User, article: Article) {
    return article.authorId === user.id;
  }

  delete(user: User, article: Article) {
    return article.authorId === user.id && !article.published;
  }
}
