import { IsEmailAddress, IsText } from '../validation.js';

export class LoginDto {
  @IsEmailAddress()
  email!: string;

  @IsText(200)
  password!: string;
}
