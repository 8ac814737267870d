import { type CanActivate, Injectable } from '@nestjs/common';

/** Stands for the reader's own guard, which the guide's test replaces. It signs nobody in. */
@Injectable()
export class AuthGuard implements CanActivate {
  canActivate() {
    return true;
  }
}
